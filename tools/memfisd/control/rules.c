/* The requests on quotas and expiry. */

#include "tools/memfisd/control/operations.h"

#include <string.h>

#include "engine/store/rules.h"

int64_t
serve_set_quota (struct session *session, struct request *request)
{
  struct memfis_quota quota;

  if (request->length == 0)
    return store_set_quota (session->store, &request->at, NULL);
  if (request->length != sizeof quota)
    return -EINVAL;
  memcpy (&quota, request->data, sizeof quota);
  return store_set_quota (session->store, &request->at, &quota);
}

int64_t
serve_set_expiry (struct session *session, struct request *request)
{
  struct memfis_expiry expiry;

  if (request->length == 0)
    return store_set_expiry (session->store, &request->at, NULL);
  if (request->length != sizeof expiry)
    return -EINVAL;
  memcpy (&expiry, request->data, sizeof expiry);
  return store_set_expiry (session->store, &request->at, &expiry);
}

int64_t
serve_rule (struct session *session, struct request *request)
{
  struct memfis_rule rule;
  const int result = store_next_rule (session->store, &session->user,
                                      request->head.count, &rule);

  return result < 0 ? result
                    : reply_copy (session, request, &rule, sizeof rule);
}

int64_t
serve_du (struct session *session, struct request *request)
{
  struct memfis_use use;
  const int result = store_du (session->store, &request->at, &use);

  return result < 0 ? result : reply_copy (session, request, &use, sizeof use);
}

int64_t
serve_room (struct session *session, struct request *request)
{
  struct memfis_room room;
  const int result = store_room (session->store, &request->at, &room);

  return result < 0 ? result
                    : reply_copy (session, request, &room, sizeof room);
}
