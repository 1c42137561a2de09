#include "config.h"

#include "tools/bench/frame/machine.h"

#include <arpa/inet.h>
#include <dirent.h>
#include <fcntl.h>
#include <ftw.h>
#include <mntent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "engine/base/array.h"
#include "engine/base/clock.h"
#include "engine/base/memory.h"
#include "engine/base/size.h"
#include "tools/bench/frame/bench.h"
#include "tools/bench/frame/janitor.h"
#include "tools/bench/frame/report.h"

#define FIELD_SIZE 256

/* A hypervisor may take back memory that has been free for a few seconds, and
 * its next use then costs thirty times as much.  Without this, whichever side
 * runs just after another has freed its memory would win.
 */
static void
touch_free_memory (void)
{
  const size_t size = MIN (GIB, (size_t)sysconf (_SC_AVPHYS_PAGES) *
                                    (size_t)sysconf (_SC_PAGESIZE) / 4);
  volatile uint8_t *memory = memory_map (size);

  for (size_t at = 0; memory != NULL && at < size; at += 4 * KIB)
    memory[at] = 1;
  memory_unmap ((void *)memory, size);
}

void
machine_settle (void)
{
  if (common.gentle)
    return;
  sync ();
  touch_free_memory ();
}

static int
evict_file (const char *path, const struct stat *status, int type,
            struct FTW *place)
{
  int fd = type == FTW_F && S_ISREG (status->st_mode)
               ? open (path, O_RDONLY | O_CLOEXEC)
               : -1;

  (void)place;
  if (fd >= 0) {
    posix_fadvise (fd, 0, 0, POSIX_FADV_DONTNEED);
    close (fd);
  }
  return 0;
}

void
machine_make_cold (void)
{
  int fd = common.gentle
               ? -1
               : open ("/proc/sys/vm/drop_caches", O_WRONLY | O_CLOEXEC);

  machine_settle ();
  if (fd < 0 || write (fd, "3", 1) != 1) {
    report_note ("Cold means only that the files' pages were evicted: %s.  "
                 "Inodes and names stayed cached, which favours a folder.",
                 common.gentle ? "--gentle leaves other caches alone"
                               : "dropping the kernel's caches takes root");
    nftw (janitor_scratch (), evict_file, 64, FTW_PHYS | FTW_MOUNT);
  }
  if (fd >= 0)
    close (fd);
}

/* The value on the first line "KEY: value" of a file, or "". */
static const char *
read_field (const char *path, const char *key, char line[FIELD_SIZE])
{
  FILE *file = fopen (path, "re");
  const char *value = NULL;

  if (file == NULL)
    return "";
  while (value == NULL && fgets (line, FIELD_SIZE, file) != NULL)
    if (strncmp (line, key, strlen (key)) == 0) {
      line[strcspn (line, "\n")] = '\0';
      value = line + strlen (key);
      value += strspn (value, " \t:");
    }
  fclose (file);
  return value != NULL ? value : "";
}

static const char *
read_status (pid_t pid, const char *key, char line[FIELD_SIZE])
{
  char path[40];

  snprintf (path, sizeof path, "/proc/%d/status", pid);
  return read_field (path, key, line);
}

/* The next process in an open /proc, or 0. */
static pid_t
next_process (DIR *processes)
{
  const struct dirent *entry;

  if (processes == NULL)
    die ("cannot read /proc: %m");
  while ((entry = readdir (processes)) != NULL) {
    long pid = strtol (entry->d_name, NULL, 10);

    if (pid > 0)
      return (pid_t)pid;
  }
  closedir (processes);
  return 0;
}

int64_t
process_cpu_time (pid_t pid)
{
  struct timespec time;
  clockid_t clock;

  if (clock_getcpuclockid (pid, &clock) != 0 ||
      clock_gettime (clock, &time) < 0)
    return 0;
  return clock_from_timespec (time);
}

uint64_t
process_resident (pid_t pid)
{
  char line[FIELD_SIZE];

  return strtoull (read_status (pid, "VmRSS", line), NULL, 10) * KIB;
}

pid_t
process_first_child (pid_t pid)
{
  DIR *processes = opendir ("/proc");
  char line[FIELD_SIZE];
  pid_t other, found = 0;

  while ((other = next_process (processes)) != 0)
    if (found == 0 &&
        strtol (read_status (other, "PPid", line), NULL, 10) == pid)
      found = other;
  return found;
}

int64_t
process_family_cpu_time (pid_t pid)
{
  DIR *processes = opendir ("/proc");
  int64_t time = process_cpu_time (pid);
  char line[FIELD_SIZE];
  pid_t other;

  while ((other = next_process (processes)) != 0)
    if (strtol (read_status (other, "PPid", line), NULL, 10) == pid)
      time += process_cpu_time (other);
  return time;
}

bool
process_is_running (pid_t pid)
{
  char line[FIELD_SIZE];

  /* A process keeps its files until its last thread is a zombie. */
  if (*read_status (pid, "State", line) != 'Z')
    return *read_status (pid, "State", line) != '\0';
  return strtol (read_status (pid, "Threads", line), NULL, 10) > 1;
}

struct cpu_meter {
  struct {
    pid_t pid;
    int64_t time;
  } * processes;
  size_t count, capacity;
};

struct cpu_meter *
cpu_meter_start (void)
{
  struct cpu_meter *meter = allocate (1, sizeof *meter);
  DIR *processes = opendir ("/proc");
  pid_t pid;

  while ((pid = next_process (processes)) != 0) {
    if (array_reserve (&meter->processes, &meter->capacity, meter->count + 1,
                       sizeof *meter->processes) < 0)
      die ("out of memory");
    meter->processes[meter->count].pid = pid;
    meter->processes[meter->count++].time = process_cpu_time (pid);
  }
  return meter;
}

int64_t
cpu_meter_stop (struct cpu_meter *meter)
{
  int64_t total = 0;

  for (size_t i = 0; i < meter->count; i++) {
    int64_t spent =
        process_cpu_time (meter->processes[i].pid) - meter->processes[i].time;

    total += MAX (spent, 0);
  }
  free (meter->processes);
  free (meter);
  return total;
}

char *
machine_file_system (const char *path)
{
  FILE *mounts = setmntent ("/proc/self/mounts", "re");
  char *type = format_text ("folder");
  const struct mntent *entry;
  size_t longest = 0;

  while (mounts != NULL && (entry = getmntent (mounts)) != NULL) {
    size_t length = strlen (entry->mnt_dir);

    if (length >= longest && strncmp (path, entry->mnt_dir, length) == 0 &&
        (length == 1 || path[length] == '/' || path[length] == '\0')) {
      longest = length;
      free (type);
      type = format_text ("%s", entry->mnt_type);
    }
  }
  if (mounts != NULL)
    endmntent (mounts);
  return type;
}

char *
machine_describe (void)
{
  uint64_t memory =
      (uint64_t)sysconf (_SC_PHYS_PAGES) * (uint64_t)sysconf (_SC_PAGESIZE);
  char *file_system = machine_file_system (janitor_scratch ()), *text;
  char line[FIELD_SIZE], size[SIZE_TEXT_SIZE];
  struct utsname kernel;

  uname (&kernel);
  text = format_text ("%ld cores of %s %s, %s of RAM, Linux %s, %s",
                      sysconf (_SC_NPROCESSORS_ONLN), kernel.machine,
                      read_field ("/proc/cpuinfo", "model name", line),
                      size_format (memory, size), kernel.release, file_system);
  free (file_system);
  return text;
}

unsigned
machine_free_port (void)
{
  struct sockaddr_in address = { .sin_family = AF_INET,
                                 .sin_addr.s_addr = htonl (INADDR_LOOPBACK) };
  socklen_t length = sizeof address;
  const int fd = socket (AF_INET, SOCK_STREAM, 0);

  if (fd < 0 || bind (fd, (struct sockaddr *)&address, length) < 0 ||
      getsockname (fd, (struct sockaddr *)&address, &length) < 0)
    die ("cannot find a free port: %m");
  close (fd);
  return ntohs (address.sin_port);
}
