#include "tools/memfisd/http/access/locks.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/clock.h"
#include "tools/memfisd/http/access/refusals.h"
#include "tools/memfisd/http/access/site.h"
#include "tools/memfisd/http/text/xml.h"

struct lock {
  struct lock_terms terms;
  int64_t expiry;
  uint32_t uid;
  char token[LOCK_TOKEN_SIZE];
  char path[]; /* Followed by the owner. */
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
  while (folder[0] != '\0' && request_stat (request, folder, 0, &stat) < 0);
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

bool
locks_allow (struct request *request, const char *path, enum reach reach)
{
  struct locks *locks = site_of (request)->locks;
  struct buffer culprit = { 0 };
  char folder[MEMFIS_PATH_MAX + 1];
  bool changes_folder, is_blocked = false;

  if (locks->count == 0 || reach == REACH_NOTHING)
    return true;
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
    reply_condition (request, MHD_HTTP_LOCKED, "lock-token-submitted",
                     culprit.data);
  buffer_free (&culprit);
  return !is_blocked;
}

bool
locks_has_token (struct locks *locks, const char *path, struct span token)
{
  bool found = false;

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
  const size_t path_size = strlen (request->url->path) + 1;
  const size_t owner_size = strlen (terms->owner) + 1;
  struct lock *lock = malloc (sizeof *lock + path_size + owner_size);
  uint16_t bits[8];

  if (lock == NULL)
    return NULL;
  lock->terms = *terms;
  lock->expiry = clock_monotonic () + terms->seconds * SECOND;
  lock->uid = request->user->uid;
  memcpy (lock->path, request->url->path, path_size);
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

  if (lock == NULL) {
    reply_errno (request, -ENOMEM);
    return false;
  }
  memcpy (token, lock->token, LOCK_TOKEN_SIZE);
  for (size_t i = enter (locks); i-- > 0 && request->status == 0;)
    if (conflict (lock, locks->items[i]))
      reply_condition (request, MHD_HTTP_LOCKED, "no-conflicting-lock",
                       locks->items[i]->path);
  if (request->status == 0 && locks->count == LOCK_LIMIT)
    reply_line (request, MHD_HTTP_INSUFFICIENT_STORAGE,
                "the limit of %d locks is reached", LOCK_LIMIT);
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
  struct lock *lock;

  enter (locks);
  lock = find_submitted (locks, request, request->url->path);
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
  int result = -ENOENT;

  for (size_t i = enter (locks); i-- > 0 && result == -ENOENT;) {
    const struct lock *lock = locks->items[i];

    if (strcmp (lock->token, token) != 0 || !covers (lock, request->url->path))
      continue;
    result = lock->uid == request->user->uid ? 0 : -EPERM;
    if (result == 0)
      drop (locks, i);
  }
  leave (locks);
  return result;
}

void
locks_forget (struct locks *locks, const char *path, bool keep_own)
{
  for (size_t i = enter (locks); i-- > 0;)
    if (path_is_within (locks->items[i]->path, path) &&
        !(keep_own && strcmp (locks->items[i]->path, path) == 0))
      drop (locks, i);
  leave (locks);
}

static void
describe (const struct lock *lock, struct buffer *out)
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
  xml_add_href (out, lock->path, lock->terms.is_folder);
  buffer_add_text (out, "</D:lockroot></D:activelock>");
}

void
locks_describe (struct locks *locks, const char *path, const char *token,
                struct buffer *out)
{
  if (locks->count == 0)
    return;
  for (size_t i = enter (locks); i-- > 0;)
    if (covers (locks->items[i], path) &&
        (token == NULL || strcmp (locks->items[i]->token, token) == 0))
      describe (locks->items[i], out);
  leave (locks);
}
