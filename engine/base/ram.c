#include "engine/base/ram.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>

#include "engine/base/size.h"

static uint64_t
resource_limit (__rlimit_resource_t resource)
{
  struct rlimit limit;

  return getrlimit (resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY
             ? limit.rlim_cur
             : UINT64_MAX;
}

static uint64_t
read_limit (const char *root, const char *group, const char *name)
{
  char path[PATH_MAX], text[32] = "";
  FILE *file;

  snprintf (path, sizeof path, "%s%s/%s", root, group, name);
  file = fopen (path, "re");
  if (file == NULL)
    return UINT64_MAX;
  if (fgets (text, sizeof text, file) == NULL)
    text[0] = '\0';
  fclose (file);
  return text[0] >= '0' && text[0] <= '9' ? strtoull (text, NULL, 10)
                                          : UINT64_MAX;
}

/* The least of GROUP and those above it.  It cuts GROUP short as it goes. */
static uint64_t
group_limit (const char *root, char *group, const char *name)
{
  uint64_t least = UINT64_MAX;

  for (;;) {
    const uint64_t limit = read_limit (root, group, name);
    char *slash = strrchr (group, '/');

    least = MIN (least, limit);
    if (slash == NULL)
      return least;
    *slash = '\0';
  }
}

static uint64_t
cgroup_limit (void)
{
  FILE *file = fopen ("/proc/self/cgroup", "re");
  uint64_t least = UINT64_MAX;
  char line[PATH_MAX];

  while (file != NULL && fgets (line, sizeof line, file) != NULL) {
    char *old_style = strstr (line, ":memory:");
    uint64_t limit = UINT64_MAX;

    line[strcspn (line, "\n")] = '\0';
    if (strncmp (line, "0::", 3) == 0)
      limit = group_limit ("/sys/fs/cgroup", line + 3, "memory.max");
    else if (old_style != NULL)
      limit =
          group_limit ("/sys/fs/cgroup/memory", old_style + strlen (":memory:"),
                       "memory.limit_in_bytes");
    least = MIN (least, limit);
  }
  if (file != NULL)
    fclose (file);
  return least;
}

uint64_t
ram_allowed (void)
{
  const uint64_t limits[] = { cgroup_limit (), resource_limit (RLIMIT_DATA),
                              resource_limit (RLIMIT_AS) / 2 };
  struct sysinfo machine = { 0 };

  sysinfo (&machine);
  return MIN (MIN ((uint64_t)machine.totalram * machine.mem_unit, limits[0]),
              MIN (limits[1], limits[2]));
}

uint64_t
ram_reservable (void)
{
  const uint64_t space = MIN (resource_limit (RLIMIT_AS), SIZE_MAX / 2);
  struct sysinfo machine = { 0 };

  sysinfo (&machine);
  return MIN (((uint64_t)machine.totalram + machine.totalswap) *
                  machine.mem_unit,
              space / 4);
}
