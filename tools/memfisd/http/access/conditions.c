#include "tools/memfisd/http/access/conditions.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "engine/base/clock.h"
#include "engine/store/shard.h"
#include "tools/memfisd/http/access/site.h"
#include "tools/memfisd/http/server/reply.h"
#include "tools/memfisd/http/server/stream.h"
#include "tools/memfisd/http/text/date.h"

#define ATTEMPT_LIMIT 1000
#define BLANK " \t"

static char *
add_hex (char *out, uint64_t number)
{
  for (int shift = (63 - __builtin_clzll (number | 1)) & ~3; shift >= 0;
       shift -= 4)
    *out++ = "0123456789abcdef"[number >> shift & 15];
  return out;
}

static bool
is_attached (const struct memfis_stat *stat)
{
  return (stat->flags & MEMFIS_STAT_ATTACHED) != 0;
}

const char *
etag_format (const struct server *server, const struct memfis_stat *stat,
             char out[ETAG_SIZE])
{
  char *end = add_hex (stpcpy (out, is_attached (stat) ? "W/\"" : "\""),
                       server->volume_id + id_shard (stat->id));

  stpcpy (add_hex (stpcpy (end, "-"), stat->version), "\"");
  return out;
}

time_t
last_modified (const struct memfis_stat *stat)
{
  const int64_t now = clock_wall ();

  return (is_attached (stat) ? now : MIN (stat->mtime, now)) / SECOND;
}

void
reply_validators (struct request *request, const struct memfis_stat *stat)
{
  char etag[ETAG_SIZE], date[DATE_SIZE];

  if (!S_ISREG (stat->mode))
    return;
  reply_header (request, MHD_HTTP_HEADER_ETAG,
                etag_format (request->server, stat, etag));
  reply_header (request, MHD_HTTP_HEADER_LAST_MODIFIED,
                date_format (last_modified (stat), date));
}

/* Reads what stands between OPEN and CLOSE at *TEXT. */
static bool
read_enclosed (const char **text, char open, char close, struct span *inside)
{
  const char *end = **text == open ? strchr (*text + 1, close) : NULL;

  if (end == NULL)
    return false;
  *inside = (struct span){ *text + 1, (size_t)(end - *text) - 1 };
  *text = end + 1;
  return true;
}

static bool
skip_word (const char **text, const char *word)
{
  *text += strspn (*text, BLANK);
  if (strncasecmp (*text, word, strlen (word)) != 0)
    return false;
  *text += strlen (word);
  *text += strspn (*text, BLANK);
  return true;
}

enum comparison {
  STRONG,
  WEAK
};

/* Reads an entity tag.  Returns 1 if it is STAT's, 0 if not, or -EINVAL. */
static int
read_etag (const char **text, const struct request *request,
           const struct memfis_stat *stat, enum comparison comparison)
{
  const bool is_weak = skip_word (text, "W/");
  char etag[ETAG_SIZE];
  struct span tag;

  if (!read_enclosed (text, '"', '"', &tag))
    return -EINVAL;
  if (stat == NULL || !S_ISREG (stat->mode) || is_attached (stat) ||
      (is_weak && comparison == STRONG))
    return 0;
  etag_format (request->server, stat, etag);
  return strncmp (tag.start - 1, etag, strlen (etag)) == 0;
}

/* Returns 1 if it does, 0 if not, or -EINVAL. */
static int
list_matches (const char *list, const struct request *request,
              const struct memfis_stat *stat, enum comparison comparison)
{
  int result = 0;

  if (strcmp (list, "*") == 0)
    return stat != NULL;
  do
    result = read_etag (&list, request, stat, comparison);
  while (result == 0 && *(list += strspn (list, "," BLANK)) != '\0');
  return result;
}

/* The resource that a list in an If header speaks of. */
struct subject {
  const char *path;
  const struct memfis_stat *stat; /* NULL if it does not exist. */
};

/* Reads one list after its "(".  Returns 1 if it holds, 0 if not, or -EINVAL.
 */
static int
read_if_list (const char **text, const struct request *request,
              const struct subject *subject)
{
  bool holds = true;

  do {
    const bool is_negated = skip_word (text, "Not");
    struct span token;
    int result = -EINVAL;

    if (read_enclosed (text, '<', '>', &token))
      result = locks_has_token (request, subject->path, token);
    else if (skip_word (text, "[")) {
      result = read_etag (text, request, subject->stat, STRONG);
      if (!skip_word (text, "]"))
        return -EINVAL;
    }
    if (result < 0)
      return result;
    holds &= (result > 0) != is_negated;
  } while (!skip_word (text, ")"));
  return holds;
}

static unsigned
judge_if_header (const char *text, const struct request *request,
                 const struct memfis_stat *stat)
{
  struct subject subject = { request->url->path, stat };
  struct memfis_stat tagged_stat;
  struct url tagged;
  bool holds = false;

  do {
    struct span tag;
    int result;

    if (read_enclosed (&text, '<', '>', &tag)) {
      if (url_parse (tag, &tagged) < 0)
        return MHD_HTTP_BAD_REQUEST;
      subject = (struct subject){ tagged.path, stat };
      if (strcmp (tagged.path, request->url->path) != 0)
        subject.stat = request_stat (request, tagged.path, 0, &tagged_stat) == 0
                           ? &tagged_stat
                           : NULL;
    }
    result = skip_word (&text, "(") ? read_if_list (&text, request, &subject)
                                    : -EINVAL;
    if (result < 0)
      return MHD_HTTP_BAD_REQUEST;
    holds |= result > 0;
  } while (*text != '\0');
  return holds ? 0 : MHD_HTTP_PRECONDITION_FAILED;
}

bool
conditions_are_given (const struct request *request)
{
  const char *const *value = request->headers.value;

  return value[HEADER_IF] != NULL || value[HEADER_IF_MATCH] != NULL ||
         value[HEADER_IF_NONE_MATCH] != NULL ||
         value[HEADER_IF_MODIFIED_SINCE] != NULL ||
         value[HEADER_IF_UNMODIFIED_SINCE] != NULL;
}

/* In the order of RFC 9110, section 13.2.2. */
unsigned
conditions_judge (const struct request *request, const struct memfis_stat *stat)
{
  const char *const *value = request->headers.value;
  const bool is_get =
      request->method == METHOD_GET || request->method == METHOD_HEAD;
  time_t date;

  if (value[HEADER_IF_MATCH] != NULL) {
    if (list_matches (value[HEADER_IF_MATCH], request, stat, STRONG) <= 0)
      return MHD_HTTP_PRECONDITION_FAILED;
  }
  else if (stat != NULL &&
           date_parse (value[HEADER_IF_UNMODIFIED_SINCE], &date) &&
           last_modified (stat) > date)
    return MHD_HTTP_PRECONDITION_FAILED;
  if (value[HEADER_IF_NONE_MATCH] != NULL) {
    const int matches =
        list_matches (value[HEADER_IF_NONE_MATCH], request, stat, WEAK);

    if (matches < 0 && !is_get)
      return MHD_HTTP_BAD_REQUEST;
    if (matches > 0)
      return is_get ? MHD_HTTP_NOT_MODIFIED : MHD_HTTP_PRECONDITION_FAILED;
  }
  /* A folder's time does not follow the files in its listing. */
  else if (is_get && stat != NULL && S_ISREG (stat->mode) &&
           !is_attached (stat) &&
           date_parse (value[HEADER_IF_MODIFIED_SINCE], &date) &&
           last_modified (stat) <= date)
    return MHD_HTTP_NOT_MODIFIED;
  return value[HEADER_IF] == NULL
             ? 0
             : judge_if_header (value[HEADER_IF], request, stat);
}

void
conditions_reply (struct request *request, unsigned status,
                  const struct memfis_stat *stat)
{
  if (status == MHD_HTTP_BAD_REQUEST)
    reply_line (request, status, "the If or If-None-Match header is malformed");
  else if (status == MHD_HTTP_NOT_MODIFIED && stat != NULL) {
    stream_reply_bodiless (request, status,
                           S_ISREG (stat->mode) ? stat->size : 0);
    reply_validators (request, stat);
  }
  else
    reply_errno (request, -ECANCELED);
}

bool
conditions_allow_range (const struct request *request,
                        const struct memfis_stat *stat)
{
  const char *value = request_header (request, HEADER_IF_RANGE);
  time_t date;

  if (value == NULL)
    return true;
  /* A date is a strong validator only once its second is over. */
  if (date_parse (value, &date))
    return date == last_modified (stat) && date < clock_wall () / SECOND;
  return read_etag (&value, request, stat, STRONG) > 0;
}

/* Replies, or finds the version on which the verdict rests. */
static bool
judge_target (struct request *request, uint64_t *version)
{
  const char *path = request->url->path;
  struct memfis_stat stat;
  int result = request_stat (request, path, MEMFIS_NOFOLLOW, &stat);
  unsigned status;

  *version = result == 0 ? stat.version : MEMFIS_IF_ABSENT;
  /* The validators that a client has seen are those of a link's target. */
  if (result == 0 && S_ISLNK (stat.mode))
    result = request_stat (request, path, 0, &stat);
  if (result == -EACCES || result == -ETIMEDOUT) {
    reply_errno (request, result);
    return false;
  }
  status = conditions_judge (request, result == 0 ? &stat : NULL);
  if (status != 0)
    conditions_reply (request, status, NULL);
  return status == 0;
}

int
conditions_guard (struct request *request, enum reach reach,
                  change_function *change, void *context)
{
  int result = -ECANCELED;

  for (int i = 0; i < ATTEMPT_LIMIT && result == -ECANCELED; i++) {
    uint64_t version = MEMFIS_IF_ANY;

    if ((conditions_are_given (request) && !judge_target (request, &version)) ||
        !locks_allow (request, request->url->path, reach))
      break;
    result = change (request, version, context);
  }
  return result;
}
