/* memfis-bench http: wrk against memfisd, and against nginx's DAV module. */

#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/size.h"
#include "tools/bench/commands.h"
#include "tools/bench/frame/machine.h"
#include "tools/bench/frame/report.h"
#include "tools/bench/servers/server.h"

static uint64_t file_count = 100000, file_size = 4 * KIB, connections = 32;
static uint64_t workers;
static const char *peers = "nginx";

/* wrk runs for a time, not for a count.  This script asks for each file once,
 * and takes the time when as many replies have come.  Spare requests then give
 * the last ones a moment, slowly, so that they cost the server nothing.  It
 * counts requests, since a hook on replies would make wrk slower than the
 * servers.
 */
static const char script[] =
    "local ffi = require 'ffi'\n"
    "ffi.cdef 'int clock_gettime (int, void *); int kill (int, int);'\n"
    "ffi.cdef 'int getpid (); int usleep (int);'\n"
    "local requests, sent, started, ended = {}, -1\n"
    "local body, spare, last\n"
    "local function now ()\n"
    "  local time = ffi.new 'long[2]'\n"
    "  ffi.C.clock_gettime (1, time)\n"
    "  return tonumber (time[0]) + tonumber (time[1]) / 1e9\n"
    "end\n"
    "function init (arguments)\n"
    "  local method, count = arguments[1], tonumber (arguments[3])\n"
    "  local size = tonumber (arguments[4])\n"
    "  body = method == 'PUT' and string.rep ('x', size) or ''\n"
    "  spare = wrk.format ('PUT', '/spare', nil, '')\n"
    "  math.randomseed (tonumber (arguments[5]))\n"
    "  for i = 1, count do\n"
    "    local place = method == 'PUT' and i or math.random (i)\n"
    "    local path = string.format ('/%d/%d', (i - 1) / 1000, i)\n"
    "    requests[i] = requests[place]\n"
    "    requests[place] = string.format ('%s %s HTTP/1.1\\r\\n' ..\n"
    "      'Host: localhost\\r\\n%s\\r\\n', method, path, method == 'PUT' and\n"
    "      'Content-Length: ' .. size .. '\\r\\n' or '')\n"
    "  end\n"
    "  last = count + tonumber (arguments[2])\n"
    "end\n"
    "function request ()\n"
    "  sent = sent + 1 -- wrk only inspects the first that it is given.\n"
    "  if sent == 1 then started = now () end\n"
    "  if sent == last then\n"
    "    ended = now ()\n"
    "    io.write ('seconds=', ended - started, '\\n')\n"
    "  elseif ended and now () > ended + 0.2 then\n"
    "    ffi.C.kill (ffi.C.getpid (), 2)\n"
    "  end\n"
    "  if ended then ffi.C.usleep (1000) end\n"
    "  return requests[sent] and requests[sent] .. body or spare\n"
    "end\n"
    "function done (summary)\n"
    "  local errors = summary.errors\n"
    "  io.write ('bytes=', summary.bytes, ' errors=', errors.connect +\n"
    "    errors.read + errors.write + errors.status, '\\n')\n"
    "end\n";

struct side {
  const char *name;
  char url[128];
  struct server store; /* Unused by nginx. */
  struct child nginx;
};

static void
start_store (struct side *side)
{
  static const char *const options[] = { "--http", "127.0.0.1:0", NULL };
  const uint64_t bytes = file_count * round_up (file_size, 4 * KIB);
  char *path;
  FILE *file;

  side->store = (struct server){ .size = 2 * bytes + GIB,
                                 .cache = bytes + bytes / 2 + 64 * MIB,
                                 .options = options };
  server_start (&side->store);
  path = format_text ("%s/http.url", side->store.run_dir);
  file = fopen (path, "re");
  if (file == NULL || fscanf (file, "%127s", side->url) != 1)
    die ("%s: %m", path);
  fclose (file);
  free (path);
}

/* Bodies are spooled on the same file system, so a PUT ends in a rename.  An
 * open_file_cache that holds every file needs as many descriptors, and one that
 * does not only costs time.
 */
static void
start_nginx (struct side *side)
{
  const unsigned port = machine_free_port ();
  char *home = scratch_path ("nginx"), *pid_path = scratch_path ("nginx/pid");
  char *path = scratch_path ("nginx/nginx.conf");
  char *count =
      workers == 0 ? format_text ("auto") : format_text ("%" PRIu64, workers);
  char *configuration = format_text (
      "daemon off; pid pid; error_log stderr; %s\n"
      "worker_processes %s;\n"
      "events { worker_connections %" PRIu64 "; }\n"
      "http {\n"
      "  access_log off; sendfile on; tcp_nopush on; server_tokens off;\n"
      "  keepalive_requests 1000000000;\n"
      "  client_max_body_size 0; client_body_buffer_size 128k;\n"
      "  client_body_temp_path spool; proxy_temp_path spool;\n"
      "  fastcgi_temp_path spool; scgi_temp_path spool; uwsgi_temp_path "
      "spool;\n"
      "  server {\n"
      "    listen 127.0.0.1:%u reuseport; root files;\n"
      "    dav_methods PUT; create_full_put_path on;\n"
      "  }\n"
      "}\n",
      geteuid () == 0 ? "user root;" : "", count, connections + 64, port);

  make_folder (home);
  write_text_file (path, configuration);
  side->nginx =
      child_start (ARGUMENTS ("nginx", "-e", "stderr", "-p", home, "-c", path));
  child_await_path (&side->nginx, pid_path);
  snprintf (side->url, sizeof side->url, "http://127.0.0.1:%u/", port);
  free (configuration);
  free (count);
  free (path);
  free (pid_path);
  free (home);
}

/* The number after KEY in wrk's output, or -1. */
static double
reported (const char *output, const char *key)
{
  const char *found = strstr (output, key);

  return found == NULL ? -1 : strtod (found + strlen (key), NULL);
}

static void
measure (const struct side *side, const char *row, const char *method,
         uint64_t seed)
{
  char *path = scratch_path ("each-once.lua"), *output;
  char numbers[4][24];
  const uint64_t values[] = { connections, file_count, file_size, seed };
  const pid_t server =
      side->nginx.pid != 0 ? side->nginx.pid : side->store.child.pid;
  int64_t cpu = process_family_cpu_time (server);
  double seconds;

  for (size_t i = 0; i < 4; i++)
    snprintf (numbers[i], sizeof numbers[i], "%" PRIu64, values[i]);
  progress ("%s: %s", side->name, row);
  write_text_file (path, script);
  output = child_output (ARGUMENTS (
      "wrk", "-t1", "-c", numbers[0], "-d10m", "--timeout", "10m", "-s", path,
      side->url, method, numbers[0], numbers[1], numbers[2], numbers[3]));
  cpu = process_family_cpu_time (server) - cpu;
  seconds = reported (output, "seconds=");
  if (seconds <= 0 || reported (output, "errors=") != 0 ||
      (strcmp (method, "GET") == 0 &&
       reported (output, "bytes=") < (double)(file_count * file_size)))
    die ("%s did not answer every request: %s", side->name, output);
  table_add (table_new ("rate", "Requests a second", TABLE_HIGHER | TABLE_PLOT),
             row, side->name, (double)file_count / seconds);
  table_add (table_new ("cpu", "Requests for each CPU second of the server",
                        TABLE_HIGHER),
             row, side->name, (double)file_count * SECOND / (double)cpu);
  free (output);
  free (path);
}

static void
run_side (const char *name, uint64_t round)
{
  const bool is_store = strcmp (name, "memfis") == 0;
  struct side side = { .name = name };
  char *home = scratch_path ("nginx");

  (is_store ? start_store : start_nginx) (&side);
  machine_settle ();
  measure (&side, "PUT", "PUT", 0);
  machine_settle ();
  measure (&side, "warm GET", "GET", 2 * round + 1);
  if (is_store)
    server_make_cold (&side.store);
  else
    machine_make_cold ();
  measure (&side, "cold GET", "GET", 2 * round + 2);
  if (is_store)
    server_discard (&side.store);
  else
    child_stop (&side.nginx, SIGTERM);
  remove_tree (home);
  free (home);
}

static void
run (void)
{
  list_check ("peers", peers, "nginx,none");
  if (file_size == 0)
    die_usage ("--size must be at least 1");
  if (!program_exists ("wrk"))
    die ("this benchmark needs wrk");
  if (list_has (peers, "nginx") && !program_exists ("nginx"))
    die ("nginx is not installed; --peers none does without");
  for (uint64_t round = 0; round < common.rounds; round++) {
    run_side ("memfis", round);
    if (list_has (peers, "nginx"))
      run_side ("nginx", round);
  }
  report_note ("Each file is asked for once; GETs come in random order.  "
               "Neither side syncs before it answers a PUT.");
}

static const struct bench_option options[] = {
  { "files", OPTION_COUNT, &file_count, "this many files" },
  { "size", OPTION_SIZE, &file_size, "of each file" },
  { "connections", OPTION_COUNT, &connections, "wrk's connections" },
  { "workers", OPTION_COUNT, &workers, "nginx's processes; else one a core" },
  { "peers", OPTION_TEXT, &peers, "nginx or none" },
  { 0 },
};

const struct command http_command = {
  .name = "http",
  .summary = "PUT, warm GET and cold GET under wrk, beside nginx",
  .options = options,
  .run = run,
};
