/* WebDAV's write locks.  They live in RAM, belong to a path (whatever symlinks
 * lead there) and to the user who took them, and bind HTTP clients only.  Any
 * thread may call.
 */

#ifndef MEMFIS_HTTP_LOCKS_H
#define MEMFIS_HTTP_LOCKS_H

#include "tools/memfisd/http/server/request.h"

#define LOCK_LIMIT 4096
#define LOCKS_EACH 1024 /* For a user but root and the owner. */
#define LOCK_SECONDS_LIMIT 3600
#define LOCK_OWNER_LIMIT (4 * KIB)
#define LOCK_TOKEN_SIZE 46

/* What a change touches, and so whose locks it needs. */
enum reach {
  REACH_NOTHING,
  REACH_CONTENT, /* The resource; and its folder, if that gains a name. */
  REACH_TREE,    /* The resource, all below it, and its folder. */
};

struct lock_terms {
  bool is_shared, is_deep, is_folder;
  unsigned seconds;
  const char *owner; /* XML, or "". */
};

struct locks *locks_new (void);
void locks_free (struct locks *locks);

/* Whether the request has the tokens to change PATH.  Replies 423 if not. */
bool locks_allow (struct request *request, const char *path, enum reach reach);

/* Whether TOKEN is that of a lock that covers PATH. */
bool locks_has_token (const struct request *request, const char *path,
                      struct span token);

/* Locks the request's target.  Replies and returns false if it cannot. */
bool locks_take (struct request *request, const struct lock_terms *terms,
                 char token[LOCK_TOKEN_SIZE]);

/* Renews the target's lock that the If header names, if there is one. */
bool locks_refresh (const struct request *request, unsigned seconds,
                    char token[LOCK_TOKEN_SIZE]);

/* 0, -ENOENT if the target has no such lock, or -EPERM if it is another's. */
int locks_release (const struct request *request, const char *token);

/* Drops the locks below PATH, which is gone, and unless KEEP_OWN, on it. */
void locks_forget (const struct request *request, const char *path,
                   bool keep_own);

/* Adds an activelock for each lock that covers PATH, or only for TOKEN's. */
void locks_describe (const struct request *request, const char *path,
                     const char *token, struct buffer *out);

/* Whether there are any, so that locks_allow has paths to look up. */
bool locks_exist (const struct request *request);

#endif
