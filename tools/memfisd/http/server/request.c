#include "tools/memfisd/http/server/request.h"

#include <string.h>

const char *const method_names[METHOD_COUNT] = {
  "GET",   "HEAD", "OPTIONS", "PROPFIND",  "PUT",  "POST",   "DELETE",
  "MKCOL", "COPY", "MOVE",    "PROPPATCH", "LOCK", "UNLOCK", "other",
};

const struct store_user anonymous_user = { .uid = 65534, .gid = 65534 };

struct span
request_authority (const struct request *request)
{
  const char *host = request_header (request, HEADER_HOST);

  if (request->url->authority.length > 0 || host == NULL)
    return request->url->authority;
  return span_of (host);
}

const char *
request_parameter (const struct request *request, const char *name)
{
  const char *value;

  if (MHD_lookup_connection_value_n (request->connection, MHD_GET_ARGUMENT_KIND,
                                     name, strlen (name), &value,
                                     NULL) != MHD_YES)
    return NULL;
  return value == NULL ? "" : value;
}

struct search {
  const char *const *names;
  const char *found;
};

static enum MHD_Result
find_other (void *context, enum MHD_ValueKind kind, const char *name,
            const char *value)
{
  struct search *search = context;

  (void)kind;
  /* Nothing at all, as in "?&sync". */
  if (*name == '\0' && value == NULL)
    return MHD_YES;
  for (const char *const *known = search->names; *known != NULL; known++)
    if (strcmp (name, *known) == 0)
      return MHD_YES;
  search->found = name;
  return MHD_NO;
}

const char *
request_other_parameter (const struct request *request,
                         const char *const *names)
{
  struct search search = { names, NULL };

  MHD_get_connection_values (request->connection, MHD_GET_ARGUMENT_KIND,
                             find_other, &search);
  return search.found;
}

bool
request_flag (const struct request *request, const char *name)
{
  const char *value = request_parameter (request, name);

  return value != NULL && strcmp (value, "0") != 0 &&
         strcmp (value, "false") != 0;
}

int
request_stat (const struct request *request, const char *path, uint32_t flags,
              struct memfis_stat *stat)
{
  const struct store_at at = request_at (request, path, flags);

  return store_stat (request->server->store, &at, stat);
}

static void
suspend (struct request *request, request_step *step)
{
  request->deferred = step;
  request->follower = NULL;
  MHD_suspend_connection (request->connection);
  request->lane->suspended++;
}

void
request_defer (struct request *request, enum pool pool, request_step *step)
{
  struct lane *lane = request->lane;

  suspend (request, step);
  request->pool = pool;
  request->job.next = NULL;
  *lane->leaving_end = &request->job;
  lane->leaving_end = &request->job.next;
}

void
request_defer_to_commit (struct request *request, request_step *step)
{
  struct lane *lane = request->lane;

  if (lane->committer == NULL)
    request_defer (request, POOL_CHANGES, step);
  else {
    suspend (request, step);
    lane->committer->follower = request;
  }
  lane->committer = request;
}

void
request_look_up (struct request *request, request_step *step)
{
  if (request_is_in_cluster (request))
    request_defer (request, POOL_READS, step);
  else
    step (request);
}
