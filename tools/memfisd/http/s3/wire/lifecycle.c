#include "tools/memfisd/http/s3/wire/lifecycle.h"

#include <time.h>

#include "engine/base/duration.h"
#include "engine/base/number.h"
#include "engine/base/text.h"

#define DAYS_MOST 36500
#define DATE_MOST 100000 /* In days since 1970. */
#define NOT_BUILT                                                              \
  PROBLEM (                                                                    \
      501, "NotImplemented",                                                   \
      "lifecycle rules can only expire objects and abort uploads, by prefix")
#define BAD_DAYS                                                               \
  PROBLEM (400, "InvalidArgument", "a number of days must be from 1 to 36500")

/* A rule as it was put.  Its numbers are days, or 0. */
struct note {
  uint64_t days, abort_days, date;
  bool is_disabled;
  bool has_filter; /* Otherwise its prefix is in the older place. */
};

static uint64_t
pack (struct note note)
{
  return note.days | note.abort_days << 16 | note.date << 32 |
         (uint64_t)note.is_disabled << 56 | (uint64_t)note.has_filter << 57;
}

static struct note
unpack (uint64_t bits)
{
  return (struct note){ .days = bits & 0xffff,
                        .abort_days = bits >> 16 & 0xffff,
                        .date = MIN (bits >> 32 & 0xffffff, DATE_MOST),
                        .is_disabled = (bits >> 56 & 1) != 0,
                        .has_filter = (bits >> 57 & 1) != 0 };
}

/* Reading. */

/* NAMES is as for is_among. */
static struct problem
check_parts (const struct xml *parent, const char *names)
{
  XML_FOR_EACH_CHILD (part, parent) {
    if (!is_among (part->name, names))
      return NOT_BUILT;
    if (element_child (parent, part->name) != part)
      return MALFORMED_XML;
  }
  return NO_PROBLEM;
}

static bool
read_days (const char *text, uint64_t *days)
{
  return number_parse (text, 10, DAYS_MOST, days) && *days > 0;
}

static bool
read_date (const char *text, uint64_t *days)
{
  struct tm parts = { 0 };
  const char *rest = strptime (text, "%Y-%m-%dT00:00:00", &parts);
  const int64_t day = timegm (&parts) / (DAY / SECOND);

  if (rest == NULL || day <= 0 || day > DATE_MOST)
    return false;
  if (*rest == '.')
    rest += 1 + strspn (rest + 1, "0");
  *days = (uint64_t)day;
  return strcmp (rest, "Z") == 0 || strcmp (rest, "+00:00") == 0;
}

static struct problem
read_expiration (const struct xml *action, struct note *note)
{
  const struct problem problem = check_parts (action, " Date Days ");
  const char *days = element_child_text (action, "Days"),
             *date = element_child_text (action, "Date");

  if (problem.status != 0)
    return problem;
  if ((days == NULL) == (date == NULL))
    return MALFORMED_XML;
  if (days != NULL)
    return read_days (days, &note->days) ? NO_PROBLEM : BAD_DAYS;
  return read_date (date, &note->date)
             ? NO_PROBLEM
             : PROBLEM (400, "InvalidArgument",
                        "a date must be a midnight, UTC, after 1970");
}

static struct problem
read_actions (const struct xml *element, struct note *note)
{
  const struct xml *expiration = element_child (element, "Expiration"),
                   *aborting = element_child (element,
                                              "AbortIncompleteMultipartUpload");

  if (expiration == NULL && aborting == NULL)
    return PROBLEM (400, "InvalidRequest", "a rule needs an action");
  if (aborting != NULL) {
    const char *days = element_child_text (aborting, "DaysAfterInitiation");

    if (days == NULL ||
        check_parts (aborting, " DaysAfterInitiation ").status != 0)
      return MALFORMED_XML;
    if (!read_days (days, &note->abort_days))
      return BAD_DAYS;
  }
  return expiration != NULL ? read_expiration (expiration, note) : NO_PROBLEM;
}

/* TEXT may be NULL. */
static bool
copy_text (char *to, const char *text, size_t limit)
{
  if (text != NULL && strlen (text) > limit)
    return false;
  stpcpy (to, text != NULL ? text : "");
  return true;
}

static struct problem
read_rule (struct store_lifecycle_rule *rule, const struct xml *element)
{
  const struct xml *filter = element_child (element, "Filter");
  const char *status = element_child_text (element, "Status");
  struct note note = { .has_filter = filter != NULL };
  struct problem problem = check_parts (
      element,
      " AbortIncompleteMultipartUpload Expiration Filter ID Prefix Status ");

  if (problem.status == 0 && filter != NULL)
    problem = check_parts (filter, " Prefix ");
  if (problem.status == 0)
    problem = read_actions (element, &note);
  if (problem.status != 0)
    return problem;
  /* With no scope at all, it would be a guess to remove every object. */
  if (status == NULL || !is_among (status, " Disabled Enabled ") ||
      (filter == NULL) == (element_child (element, "Prefix") == NULL))
    return MALFORMED_XML;
  note.is_disabled = strcmp (status, "Enabled") != 0;
  *rule = (struct store_lifecycle_rule){ .note = pack (note) };
  if (!note.is_disabled)
    rule->expiry = (struct memfis_expiry){
      .after = (int64_t)note.days * DAY,
      .date = (int64_t)note.date * DAY,
      .flags = MEMFIS_EXPIRY_PRUNE | MEMFIS_EXPIRY_AT_MIDNIGHT,
    };
  return copy_text (rule->label, element_child_text (element, "ID"),
                    STORE_LABEL_MAX) &&
                 copy_text (rule->prefix,
                            element_child_text (
                                filter != NULL ? filter : element, "Prefix"),
                            MEMFIS_PREFIX_MAX)
             ? NO_PROBLEM
             : PROBLEM (
                   400, "InvalidArgument",
                   "a rule's ID has 255 bytes at most, and its prefix 1,024");
}

static bool
has_label (const struct lifecycle *lifecycle, const char *label)
{
  for (size_t i = 0; i < lifecycle->count && label[0] != '\0'; i++)
    if (strcmp (lifecycle->rules[i].label, label) == 0)
      return true;
  return false;
}

struct problem
lifecycle_read (struct lifecycle *lifecycle, const struct xml *root)
{
  lifecycle->count = 0;
  XML_FOR_EACH_CHILD (element, root) {
    struct store_lifecycle_rule *rule = &lifecycle->rules[lifecycle->count];
    struct problem problem;

    if (lifecycle->count == STORE_LIFECYCLE_LIMIT)
      return PROBLEM (400, "InvalidRequest",
                      "a bucket has 100 lifecycle rules at most");
    problem = element_is (element, "Rule") ? read_rule (rule, element)
                                           : MALFORMED_XML;
    if (problem.status != 0)
      return problem;
    if (has_label (lifecycle, rule->label))
      return PROBLEM (400, "InvalidArgument", "two rules have the same ID");
    lifecycle->count++;
  }
  return lifecycle->count > 0 ? NO_PROBLEM : MALFORMED_XML;
}

/* Writing. */

static void
write_rule (const struct store_lifecycle_rule *rule, struct buffer *out)
{
  const struct note note = unpack (rule->note);

  if (rule->label[0] != '\0')
    document_add (out, "ID", rule->label);
  if (note.has_filter)
    document_open (out, "Filter");
  document_add (out, "Prefix", rule->prefix);
  if (note.has_filter)
    document_close (out, "Filter");
  document_add (out, "Status", note.is_disabled ? "Disabled" : "Enabled");
  if (note.days + note.date > 0) {
    document_open (out, "Expiration");
    if (note.days > 0)
      document_add_number (out, "Days", note.days);
    else
      document_add_time (out, "Date", (int64_t)note.date * DAY);
    document_close (out, "Expiration");
  }
  if (note.abort_days > 0) {
    document_open (out, "AbortIncompleteMultipartUpload");
    document_add_number (out, "DaysAfterInitiation", note.abort_days);
    document_close (out, "AbortIncompleteMultipartUpload");
  }
}

void
lifecycle_write (const struct lifecycle *lifecycle, struct buffer *out)
{
  for (size_t i = 0; i < lifecycle->count; i++) {
    document_open (out, "Rule");
    write_rule (&lifecycle->rules[i], out);
    document_close (out, "Rule");
  }
}

int64_t
lifecycle_abort_time (const struct lifecycle *lifecycle, const char *key,
                      int64_t began)
{
  uint64_t days = UINT64_MAX;

  for (size_t i = 0; i < lifecycle->count; i++) {
    const struct note note = unpack (lifecycle->rules[i].note);

    if (!note.is_disabled && note.abort_days > 0 &&
        text_starts_with (key, lifecycle->rules[i].prefix))
      days = MIN (days, note.abort_days);
  }
  if (days == UINT64_MAX)
    return 0;
  days += divide_up ((uint64_t)MAX (began, 0), DAY);
  return (int64_t)MIN (days, DATE_MOST) * DAY;
}
