/* Commands for files that are served as NBD disks. */

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/array.h"
#include "engine/base/size.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/path.h"
#include "tools/memfisctl/commands/plugin.h"
#include "tools/memfisctl/output/show.h"
#include "tools/memfisctl/value.h"

#define SECTOR_SIZE 512
#define FIO_SIZE (64 * MIB) /* A disk may be far larger than the volume. */

static bool
is_plain (char c)
{
  return isalnum ((unsigned char)c) || strchr ("/-._", c) != NULL;
}

static void
write_for_uri (FILE *out, const char *text)
{
  for (; *text != '\0'; text++)
    fprintf (out, is_plain (*text) ? "%c" : "%%%02X", (unsigned char)*text);
}

/* As one word that bash reads back exactly, and a terminal shows safely. */
static void
write_for_shell (FILE *out, const char *text)
{
  bool needs_quotes = false;

  for (const char *c = text; *c != '\0'; c++)
    needs_quotes |= !is_plain (*c);
  fputs (needs_quotes ? "$'" : "", out);
  for (; *text != '\0'; text++)
    fprintf (out, is_plain (*text) || *text == ' ' ? "%c" : "\\x%02x",
             (unsigned char)*text);
  fputs (needs_quotes ? "'" : "", out);
}

static char *
make_uri (const char *export, const char *socket)
{
  char *text = NULL;
  size_t size;
  FILE *out = must (open_memstream (&text, &size));

  fputs ("nbd+unix:///", out);
  write_for_uri (out, export);
  fputs ("?socket=", out);
  write_for_uri (out, socket);
  fclose (out);
  return must (text);
}

static void
print_commands (const char *export, const char *socket, const char *uri,
                uint64_t size, bool is_read_only)
{
  printf ("%s\n\nAttach it, as root:\n  nbd-client -u ", uri);
  write_for_shell (stdout, socket);
  printf (" -N ");
  write_for_shell (stdout, export);
  printf (" -b %d%s /dev/nbd0\n", SECTOR_SIZE, is_read_only ? " -R" : "");
  printf ("Measure it%s:\n"
          "  fio --name=disk --ioengine=nbd --uri='%s' --rw=%s --bs=4k "
          "--iodepth=32 --size=%" PRIu64 "\n",
          is_read_only ? "" : ", overwriting what it holds", uri,
          is_read_only ? "randread" : "randwrite", MIN (size, FIO_SIZE));
}

static void
print_place (const struct memfis_shard *shard)
{
  printf ("It is in shard %" PRIu32 ", on this node, ", shard->shard);
  show_name (shard->node);
  puts (".");
}

/* SHARD is NULL but in a cluster. */
static int
describe (struct call *call, const char *socket,
          const struct memfis_shard *shard)
{
  const char *name = call->operands[0];
  char *path, *export, *uri;
  struct memfis_stat stat;
  bool is_read_only;

  if (memfis_stat (call->store, name, 0, &stat) < 0)
    return fail_in_store (name, errno);
  if (!S_ISREG (stat.mode))
    return fail_in_store (name, ENXIO);
  path = path_canonical (call->store, name);
  if (path == NULL)
    return fail_in_store (name, errno);
  is_read_only =
      call_has (call, "read-only") || (stat.flags & MEMFIS_STAT_READ_ONLY);
  export = path_join (is_read_only ? "file-ro" : "file", path + 1);
  uri = make_uri (export, socket);
  if (call_has (call, "json")) {
    json_t *report = must (json_object ());

    set_name (report, "path", path);
    set_number (report, "size", stat.size);
    set_name (report, "uri", uri);
    set_name (report, "export", export);
    set_name (report, "socket", socket);
    if (shard != NULL) {
      set_number (report, "shard", shard->shard);
      set_name (report, "node", shard->node);
    }
    show_json (report);
  }
  else if (call_has (call, "quiet"))
    puts (uri);
  else {
    print_commands (export, socket, uri, stat.size, is_read_only);
    if (shard != NULL)
      print_place (shard);
  }
  free (uri);
  free (export);
  free (path);
  return EXIT_SUCCESS;
}

/* The socket is another machine's, so only that node can tell of it. */
static int
refer (struct call *call, const struct memfis_shard *shard)
{
  const char *name = call->operands[0];

  if ((shard->flags & MEMFIS_SHARD_SERVED) == 0)
    return fail ("%s is in shard %" PRIu32 ", which is not being served", name,
                 shard->shard);
  if (call_has (call, "json")) {
    json_t *report = must (json_object ());

    set_number (report, "shard", shard->shard);
    set_name (report, "node", shard->node);
    show_json (report);
  }
  return fail ("%s is in shard %" PRIu32 ", and attaches on the node %s: run "
               "\"memfisctl disk show\" there, or move the shard here",
               name, shard->shard, shard->node);
}

static int
show_in_cluster (struct call *call, const struct memfis_shard *shard)
{
  char *socket;
  int status;

  if ((shard->flags & MEMFIS_SHARD_HERE) == 0)
    return refer (call, shard);
  socket = plugin_shard_socket (call->store, shard->shard);
  status = describe (call, socket, shard);
  free (socket);
  return status;
}

static int
run_show (struct call *call)
{
  struct memfis *store = call_store (call);
  struct memfis_shard shard;
  struct memfis_info info;
  char *socket;
  int status;

  if (memfis_info (store, &info) == 0 && (info.flags & MEMFIS_INFO_CLUSTER))
    return memfis_shard_of (store, call->operands[0], &shard) < 0
               ? fail_in_store (call->operands[0], errno)
               : show_in_cluster (call, &shard);
  socket = plugin_socket (store);
  if (access (socket, F_OK) < 0)
    fail ("note: %s is missing, since memfisd did not start nbdkit; use the "
          "socket of an nbdkit that has manager=CONTROL_SOCKET",
          socket);
  status = describe (call, socket, NULL);
  free (socket);
  return status;
}

static int
run_create (struct call *call)
{
  const char *path = call->operands[0];
  const uint64_t size = value_size (call, call->operands[1]);
  struct memfis_options options =
      value_options (call, MEMFIS_PARENTS | MEMFIS_NOREPLACE);
  int fd;

  if (size == 0 || size % SECTOR_SIZE != 0)
    call_misuse (
        call,
        "a disk's size is a multiple of %d bytes, and not 0; '%s' is %" PRIu64,
        SECTOR_SIZE, call->operands[1], size);
  value_apply_umask (call, path, FILE_MODE, &options);
  fd = memfis_draft (call_store (call), path, -1, &options);
  if (fd < 0 || memfis_ftruncate (call->store, fd, size) < 0 ||
      memfis_publish (call->store, fd, path, &options, NULL) < 0)
    return fail_in_store (path, errno);
  return run_show (call);
}

static void
print_attachment (const struct memfis_attachment *disk, size_t index)
{
  if (index == 0)
    printf ("%10s  %-6s %-10s %-16s  %s\n", "Size", "Access", "User", "Since",
            "Path (peer)");
  show_size (disk->size, 10);
  printf ("  %-6s %-10s ", disk->writable ? "write" : "read",
          user_name (disk->uid));
  show_time (disk->since, false);
  printf ("  ");
  show_name (disk->path);
  printf (" (");
  show_name (disk->peer);
  puts (")");
}

static json_t *
describe_attachment (const struct memfis_attachment *disk)
{
  json_t *item = must (json_object ());

  set_name (item, "path", disk->path);
  set_number (item, "size", disk->size);
  json_object_set_new (item, "writable", json_boolean (disk->writable));
  set_number (item, "uid", disk->uid);
  set_name (item, "peer", disk->peer);
  json_object_set_new (item, "since_ns", json_integer (disk->since));
  return item;
}

static int
run_list (struct call *call)
{
  struct memfis *store = call_store (call);
  struct memfis_attachment disk;
  uint64_t count = 0;
  size_t index = 0;

  for (; memfis_attachment (store, index, &disk) == 0; index++)
    if (call_has (call, "json"))
      show_json_item (describe_attachment (&disk), &count);
    else
      print_attachment (&disk, index);
  if (errno != ENOENT)
    return fail_in_store ("cannot list the disks", errno);
  if (call_has (call, "json"))
    show_json_end (count);
  else if (index == 0)
    puts ("No disk is attached.");
  return EXIT_SUCCESS;
}

static const struct command commands[] = {
  {
      .name = "disk create",
      .operands = "PATH SIZE",
      .summary = "Make a sparse file to use as an NBD disk",
      .details = "Prints its URI, and lines for nbd-client and fio; with "
                 "--quiet, only the URI.  The disk takes space only as it is "
                 "written, and may be larger than the volume.",
      .examples = "memfisctl disk create /disks/test.img 20G\n"
                  "nbdinfo \"$(memfisctl disk create -q /disks/big.img 1T)\"",
      .flags = { MODE_FLAG, JSON_FLAG },
      .run = run_create,
  },
  {
      .name = "disk show",
      .operands = "PATH",
      .summary = "Print how to attach any regular file as a disk",
      .details =
          "In a cluster, a disk attaches on the node that has its shard.  "
          "Any other node names that one, and fails.",
      .examples = "memfisctl put debian.img /disks/\n"
                  "memfisctl disk show /disks/debian.img",
      .flags = { { "read-only", 'r', NULL,
                   "for reading, which many may do at once" },
                 JSON_FLAG },
      .run = run_show,
  },
  {
      .name = "disk list",
      .summary = "Show which files are attached, and by whom",
      .examples = "memfisctl disk list",
      .flags = { JSON_FLAG },
      .run = run_list,
  },
};

const struct command_group disk_commands = { "Disks", commands,
                                             ARRAY_LENGTH (commands) };
