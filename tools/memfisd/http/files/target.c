#include "tools/memfisd/http/files/target.h"

#include <errno.h>
#include <sys/stat.h>

#include "tools/memfisd/http/access/site.h"
#include "tools/memfisd/http/server/reply.h"

bool
find_target (struct request *request, uint32_t flags, struct memfis_stat *stat)
{
  int result = request_stat (request, request->url->path, flags, stat);

  if (result == 0 && request->url->ends_in_slash && !S_ISDIR (stat->mode) &&
      !S_ISLNK (stat->mode))
    result = -ENOTDIR;
  if (result < 0)
    reply_errno (request, result);
  return result == 0;
}

enum depth
read_depth (const struct request *request)
{
  static const char *const names[] = { "0", "1", "infinity" };
  enum depth depth = DEPTH_ZERO;

  if (request_header (request, HEADER_DEPTH) == NULL)
    return DEPTH_INFINITY;
  while (depth < DEPTH_INVALID &&
         !header_is (&request->headers, HEADER_DEPTH, names[depth]))
    depth++;
  return depth;
}

uint32_t
parents_flag (const struct request *request)
{
  return site_of (request)->rules.is_strict ? 0 : MEMFIS_PARENTS;
}
