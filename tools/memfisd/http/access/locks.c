#include "tools/memfisd/http/access/locks.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/store/admin.h"
#include "tools/memfisd/http/access/refusals.h"
#include "tools/memfisd/http/access/site.h"
#include "tools/memfisd/http/text/xml.h"

struct lock {
  struct lock_terms terms;
  int64_t expiry;
  uint32_t uid;
  char token[LOCK_TOKEN_SIZE];
  const char *root; /* The path by which it was taken. */
  char path[];      /* With no symlink.  Followed by the owner and the root. */
};

struct locks {
  pthread_mutex_t mutex;
  atomic_size_t count; /* Read without the mutex to see that there are none. */
  struct lock *items[LOCK_LIMIT];
};

struct locks *
locks_new (void)
{
  struct locks *locks = calloc (1, sizeof *locks);

  if (locks != NULL)
    pthread_mutex_init (&locks->mutex, NULL);
  return locks;
}

static void
drop (struct locks *locks, size_t index)
{
  free (locks->items[index]);
  locks->items[index] = locks->items[--locks->count];
}

void
locks_free (struct locks *locks)
{
  while (locks != NULL && locks->count > 0)
    drop (locks, locks->count - 1);
  free (locks);
}

/* Takes the mutex and drops what has expired.  Returns the number left. */
static size_t
enter (struct locks *locks)
{
  const int64_t now = clock_monotonic ();

  pthread_mutex_lock (&locks->mutex);
  for (size_t i = locks->count; i-- > 0;)
    if (locks->items[i]->expiry <= now)
      drop (locks, i);
  return locks->count;
}

static void
leave (struct locks *locks)
{
  pthread_mutex_unlock (&locks->mutex);
}

/* Returns REAL, or PATH if the user cannot get there anyway. */
static const char *
locate (const struct request *request, const char *path, bool follow,
        char real[MEMFIS_PATH_MAX + 1])
{
  const struct store_at at = request_at (request, path, 0);

  return store_locate (request->server->store, &at, follow, real) == 0 ? real
                                                                       : path;
}

/* Whether the method acts on the target of a symlink. */
static bool
follows_link (const struct request *request)
{
  return request->method == METHOD_PROPPATCH ||
         request_flag (request, "append");
}

/* A user who could not list a name is not told it. */
static void
reply_locked (struct request *request, const char *condition, const char *path)
{
  char folder[MEMFIS_PATH_MAX + 1];
  const struct store_at at = request_at (request, folder, 0);
  const bool is_known = path_is_within (request->url->path, path);

  *(char *)mempcpy (folder, path, path_parent_length (path)) = '\0';
  for (; !is_known; folder[path_parent_length (folder)] = '\0') {
    if (store_access (request->server->store, &at, R_OK | X_OK) == -EACCES) {
      reply_errno (request, -EACCES);
      return;
    }
    if (path_is_within (request->url->path, folder) &&
        strcmp (request->url->path, folder) != 0)
      break;
    if (folder[0] == '\0')
      break;
  }
  reply_condition (request, MHD_HTTP_LOCKED, condition, path);
}

static bool
covers (const struct lock *lock, const char *path)
{
  return lock->terms.is_deep ? path_is_within (path, lock->path)
                             : strcmp (path, lock->path) == 0;
}

/* Finds the folder that gains or loses a name, if there is one.  For a new name
 * that is the nearest one that exists, since those below it are made too.
 */
static bool
find_changed_folder (const struct request *request, const char *path,
                     enum reach reach, char folder[MEMFIS_PATH_MAX + 1])
{
  struct memfis_stat stat;

  if (reach != REACH_TREE &&
      request_stat (request, path, MEMFIS_NOFOLLOW, &stat) == 0)
    return false;
  memcpy (folder, path, strlen (path) + 1);
  do
    folder[path_parent_length (folder)] = '\0';
  while (folder[0] != '\0' &&
         request_stat (request, folder, STORE_BRIEF, &stat) < 0);
  return true;
}

static bool
is_submitted (const struct lock *lock, const struct request *request)
{
  const char *header = request_header (request, HEADER_IF);
  const char *found = header == NULL ? NULL : strstr (header, lock->token);

  return found != NULL && found[strlen (lock->token)] == '>' &&
         lock->uid == request->user->uid;
}

/* Of several shared locks on PATH, any one will do. */
static struct lock *
find_submitted (const struct locks *locks, const struct request *request,
                const char *path)
{
  for (size_t i = 0; i < locks->count; i++)
    if (covers (locks->items[i], path) &&
        is_submitted (locks->items[i], request))
      return locks->items[i];
  return NULL;
}

static bool
allow_real_path (struct request *request, const char *path, enum reach reach)
{
  struct locks *locks = site_of (request)->locks;
  struct buffer culprit = { 0 };
  char folder[MEMFIS_PATH_MAX + 1];
  bool changes_folder, is_blocked = false;

  changes_folder = find_changed_folder (request, path, reach, folder);
  for (size_t i = enter (locks); i-- > 0 && !is_blocked;) {
    const struct lock *lock = locks->items[i];

    if (covers (lock, path))
      is_blocked = find_submitted (locks, request, path) == NULL;
    else if ((changes_folder && strcmp (lock->path, folder) == 0) ||
             (reach == REACH_TREE && path_is_within (lock->path, path)))
      is_blocked = find_submitted (locks, request, lock->path) == NULL;
    if (is_blocked)
      buffer_add_text (&culprit, lock->path);
  }
  leave (locks);
  if (is_blocked)
    reply_locked (request, "lock-token-submitted",
                  culprit.data != NULL ? culprit.data : "");
  buffer_free (&culprit);
  return !is_blocked;
}

bool
locks_exist (const struct request *request)
{
  return site_of (request)->locks->count > 0;
}

bool
locks_allow (struct request *request, const char *path, enum reach reach)
{
  char real[MEMFIS_PATH_MAX + 1];

  return !locks_exist (request) || reach == REACH_NOTHING ||
         (allow_real_path (request, locate (request, path, false, real),
                           reach) &&
          (!follows_link (request) ||
           allow_real_path (request, locate (request, path, true, real),
                            reach)));
}

bool
locks_has_token (const struct request *request, const char *path,
                 struct span token)
{
  struct locks *locks = site_of (request)->locks;
  char real[MEMFIS_PATH_MAX + 1];
  bool found = false;

  path = locate (request, path, false, real);
  for (size_t i = enter (locks); i-- > 0;)
    found |= token.length == LOCK_TOKEN_SIZE - 1 &&
             memcmp (locks->items[i]->token, token.start, token.length) == 0 &&
             covers (locks->items[i], path);
  leave (locks);
  return found;
}

static struct lock *
new_lock (const struct request *request, const struct lock_terms *terms)
{
  char real[MEMFIS_PATH_MAX + 1];
  const char *path = locate (request, request->url->path, false, real);
  const size_t path_size = strlen (path) + 1;
  const size_t owner_size = strlen (terms->owner) + 1;
  const size_t root_size = strlen (request->url->path) + 1;
  struct lock *lock =
      malloc (sizeof *lock + path_size + owner_size + root_size);
  uint16_t bits[8];

  if (lock == NULL)
    return NULL;
  lock->terms = *terms;
  lock->expiry = clock_monotonic () + terms->seconds * SECOND;
  lock->uid = request->user->uid;
  memcpy (lock->path, path, path_size);
  lock->root = memcpy (lock->path + path_size + owner_size, request->url->path,
                       root_size);
  lock->terms.owner = memcpy (lock->path + path_size, terms->owner, owner_size);
  arc4random_buf (bits, sizeof bits);
  snprintf (lock->token, sizeof lock->token,
            "urn:uuid:%04x%04x-%04x-4%03x-%04x-%04x%04x%04x", bits[0], bits[1],
            bits[2], bits[3] & 0xfffU, (bits[4] & 0x3fffU) | 0x8000U, bits[5],
            bits[6], bits[7]);
  return lock;
}

static bool
conflict (const struct lock *a, const struct lock *b)
{
  return !(a->terms.is_shared && b->terms.is_shared) &&
         (covers (a, b->path) || covers (b, a->path));
}

bool
locks_take (struct request *request, const struct lock_terms *terms,
            char token[LOCK_TOKEN_SIZE])
{
  struct locks *locks = site_of (request)->locks;
  struct lock *lock = new_lock (request, terms);
  size_t own = 0;

  if (lock == NULL) {
    reply_errno (request, -ENOMEM);
    return false;
  }
  memcpy (token, lock->token, LOCK_TOKEN_SIZE);
  for (size_t i = enter (locks); i-- > 0 && request->status == 0;) {
    own += locks->items[i]->uid == lock->uid;
    if (conflict (lock, locks->items[i]))
      reply_locked (request, "no-conflicting-lock", locks->items[i]->path);
  }
  if (request->status == 0 &&
      (store_is_owner (request->server->store, request->user)
           ? locks->count == LOCK_LIMIT
           : own >= LOCKS_EACH || locks->count >= LOCK_LIMIT - LOCK_LIMIT / 8))
    reply_line (request, MHD_HTTP_INSUFFICIENT_STORAGE,
                "the limit of locks is reached");
  if (request->status == 0)
    locks->items[locks->count++] = lock;
  else
    free (lock);
  leave (locks);
  return request->status == 0;
}

bool
locks_refresh (const struct request *request, unsigned seconds,
               char token[LOCK_TOKEN_SIZE])
{
  struct locks *locks = site_of (request)->locks;
  char real[MEMFIS_PATH_MAX + 1];
  const char *path = locate (request, request->url->path, false, real);
  struct lock *lock;

  enter (locks);
  lock = find_submitted (locks, request, path);
  if (lock != NULL) {
    lock->expiry = clock_monotonic () + seconds * SECOND;
    memcpy (token, lock->token, LOCK_TOKEN_SIZE);
  }
  leave (locks);
  return lock != NULL;
}

int
locks_release (const struct request *request, const char *token)
{
  struct locks *locks = site_of (request)->locks;
  char real[MEMFIS_PATH_MAX + 1];
  const char *path = locate (request, request->url->path, false, real);
  int result = -ENOENT;

  for (size_t i = enter (locks); i-- > 0 && result == -ENOENT;) {
    const struct lock *lock = locks->items[i];

    if (strcmp (lock->token, token) != 0 || !covers (lock, path))
      continue;
    result = lock->uid == request->user->uid ? 0 : -EPERM;
    if (result == 0)
      drop (locks, i);
  }
  leave (locks);
  return result;
}

void
locks_forget (const struct request *request, const char *path, bool keep_own)
{
  struct locks *locks = site_of (request)->locks;
  char real[MEMFIS_PATH_MAX + 1];

  if (locks->count == 0)
    return;
  path = locate (request, path, false, real);
  for (size_t i = enter (locks); i-- > 0;)
    if (path_is_within (locks->items[i]->path, path) &&
        !(keep_own && strcmp (locks->items[i]->path, path) == 0))
      drop (locks, i);
  leave (locks);
}

static void
describe (const struct lock *lock, const char *root, struct buffer *out)
{
  const int64_t left = MAX (lock->expiry - clock_monotonic (), 1);

  buffer_format (out,
                 "<D:activelock><D:locktype><D:write/></D:locktype>"
                 "<D:lockscope><D:%s/></D:lockscope><D:depth>%s</D:depth>%s"
                 "<D:timeout>Second-%" PRIu64 "</D:timeout>"
                 "<D:locktoken><D:href>%s</D:href></D:locktoken><D:lockroot>",
                 lock->terms.is_shared ? "shared" : "exclusive",
                 lock->terms.is_deep ? "infinity" : "0", lock->terms.owner,
                 divide_up ((uint64_t)left, SECOND), lock->token);
  xml_add_href (out, root, lock->terms.is_folder);
  buffer_add_text (out, "</D:lockroot></D:activelock>");
}

void
locks_describe (const struct request *request, const char *path,
                const char *token, struct buffer *out)
{
  struct locks *locks = site_of (request)->locks;
  char real[MEMFIS_PATH_MAX + 1];
  const char *found;

  if (locks->count == 0)
    return;
  found = locate (request, path, false, real);
  for (size_t i = enter (locks); i-- > 0;) {
    const struct lock *lock = locks->items[i];

    if (covers (lock, found) &&
        (token == NULL || strcmp (lock->token, token) == 0))
      describe (lock,
                path_is_within (path, lock->root) ? lock->root : lock->path,
                out);
  }
  leave (locks);
}
