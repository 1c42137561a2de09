/* One request, from its headers to the end of its reply.
 *
 * A request belongs to its loop's thread, except from request_defer until the
 * deferred step returns, when it belongs to one worker.  So it needs no lock.
 */

#ifndef MEMFIS_HTTP_REQUEST_H
#define MEMFIS_HTTP_REQUEST_H

#include <errno.h>
#include <microhttpd.h>

#include "engine/base/size.h"
#include "tools/memfisd/http/server/headers.h"
#include "tools/memfisd/http/server/pass.h"
#include "tools/memfisd/http/server/server.h"
#include "tools/memfisd/http/text/url.h"
#include "tools/memfisd/http/server/workers.h"

/* A body up to this size is on its way already, so it is read even if the
 * request is refused, and the connection is kept.
 */
#define SMALL_BODY (64 * KIB)

enum method {
  METHOD_GET,
  METHOD_HEAD,
  METHOD_OPTIONS,
  METHOD_PROPFIND,
  METHOD_PUT, /* This and those that follow may change the store. */
  METHOD_POST,
  METHOD_DELETE,
  METHOD_MKCOL,
  METHOD_COPY,
  METHOD_MOVE,
  METHOD_PROPPATCH,
  METHOD_LOCK,
  METHOD_UNLOCK,
  METHOD_OTHER,
  METHOD_COUNT
};

extern const char *const method_names[METHOD_COUNT];

struct request;

/* A step that replies ends the request: no later step runs. */
typedef void request_step (struct request *request);

/* Members may be zero, if one that is not always replies. */
struct handler {
  /* On the loop, before the body.  May defer. */
  request_step *begin;
  /* The most of a body that is held.  More goes to SPILL, or gets 413. */
  size_t body_limit;
  /* On a worker: empties the body's buffer. */
  request_step *spill;
  /* On the loop, after the body: replies if that needs no waiting.  In a
   * cluster, only for a target on this node; with no RUN, a worker runs it.
   */
  request_step *try_now;
  /* On a worker, after the body: replies. */
  request_step *run;
  bool needs_no_shard; /* So TRY_NOW always runs on the loop. */
};

/* A protocol on the server, and the first member of that protocol's state. */
struct service {
  /* On the loop: reads the target and sets the user, or replies.  May defer. */
  request_step *admit;
  /* Never NULL. */
  const struct handler *(*route) (const struct request *request);
  /* On the loop: adds what a piece of the body holds to the body's buffer. */
  void (*decode) (struct request *request, const char *data, size_t size);
  /* On the loop: replies unless the body is whole and as the head said. */
  request_step *check_body;
  /* On the loop: adds what every reply has.  May be NULL. */
  request_step *complete_reply;
  /* Frees the request's state, if it has one. */
  void (*forget) (void *state);
  /* Whether the reply to a change is to wait for the commit. */
  bool (*wants_commit) (const struct request *request);
  /* Makes the reply to a failure.  CODE is the errno behind it, or 0. */
  void (*explain) (struct request *request, unsigned status, int code,
                   const char *cause);
};

/* What a request knows of its loop. */
struct lane {
  unsigned index;
  struct job *leaving, **leaving_end; /* For the workers. */
  struct request *committer; /* Among them: the latest to wait for a commit. */
  size_t suspended;
};

enum stage {
  STAGE_NEW,
  STAGE_IDENTIFIED, /* The user is known. */
  STAGE_BEGUN,
  STAGE_BODY,
  STAGE_ANSWERED, /* The reply is made and settled, or a worker is at it. */
  STAGE_SENDING,
};

struct request {
  struct job job;
  struct server *server;
  struct service *service;
  struct lane *lane;
  struct MHD_Connection *connection;

  enum stage stage;
  request_step *deferred; /* Not NULL while the connection is suspended. */
  enum pool pool;
  struct request *follower; /* Shares the deferred step, and has no job. */
  bool left_body_unread;

  enum method method;
  const char *method_text, *target, *version; /* As they were sent. */
  const char *target_end; /* With its query, up to the first NUL. */
  bool has_large_target;
  struct headers headers;
  struct url *url;
  int64_t length; /* Of the body; -1 if it comes in chunks. */
  const struct store_user *user;
  const char *user_name; /* NULL unless signed in. */
  struct pass *pass;     /* Which has both of these; held to the end. */
  uint64_t *last_pass;   /* The serial that last signed in on the connection. */
  bool has_allowance;
  uint32_t allowance_uid;
  const struct handler *handler;

  struct buffer body;
  void *state;                 /* The service's. */
  void *work;                  /* The handler's; freed with the request. */
  struct store_file *draft;    /* Closed with the request. */
  struct stream *stream;       /* Freed with the request. */
  struct store_ledger *ledger; /* Of a change in a cluster; otherwise NULL. */

  unsigned status; /* 0 until there is a reply. */
  struct MHD_Response *response;
  int64_t start_time;
  uint64_t bytes_in, bytes_out, bytes_discarded;
};

/* On the loop: suspends the connection, and has a worker run STEP. */
void request_defer (struct request *request, enum pool pool,
                    request_step *step);

/* The same, but one run of STEP is for all that wait for a commit in this turn
 * of the loop.  It gets the first, and the others follow.
 */
void request_defer_to_commit (struct request *request, request_step *step);

static inline bool
request_is_in_cluster (const struct request *request)
{
  return request->server->cluster != NULL;
}

/* On the loop: runs STEP, which only looks something up.  In a cluster that may
 * wait for another node, so there it is deferred.
 */
void request_look_up (struct request *request, request_step *step);

/* Whether a step that failed with RESULT is to be tried again on a worker.  In
 * a cluster, even the reply to a failure may need another node.
 */
static inline bool
request_retries (const struct request *request, uint32_t flags, int64_t result)
{
  return (flags & STORE_NOWAIT) != 0 && result < 0 &&
         (result == -EWOULDBLOCK || request_is_in_cluster (request));
}

static inline bool
request_changes (const struct request *request)
{
  return request->method >= METHOD_PUT;
}

/* Who acts for a client that has no credentials. */
extern const struct store_user anonymous_user;

static inline bool
request_is_anonymous (const struct request *request)
{
  return request->user == &anonymous_user;
}

/* Whether a reload has taken away what it signed in with. */
static inline bool
request_is_disowned (const struct request *request)
{
  return request->pass != NULL && request->pass->is_withdrawn;
}

static inline const char *
request_header (const struct request *request, enum header header)
{
  return request->headers.value[header];
}

/* The host and port that the client asked for. */
struct span request_authority (const struct request *request);

/* A query parameter, still encoded: "" if it has no value, NULL if absent. */
const char *request_parameter (const struct request *request, const char *name);

/* The first parameter that is not among the NAMES, which end with NULL. */
const char *request_other_parameter (const struct request *request,
                                     const char *const *names);

/* Whether a parameter is given, as anything but 0 or false. */
bool request_flag (const struct request *request, const char *name);

static inline struct store_at
request_at (const struct request *request, const char *path, uint32_t flags)
{
  return (struct store_at){
    .user = request->user, .base = STORE_ROOT, .path = path, .flags = flags
  };
}

int request_stat (const struct request *request, const char *path,
                  uint32_t flags, struct memfis_stat *stat);

#endif
