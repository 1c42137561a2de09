#include "tools/memfisd/http/s3/wire/policy.h"

#include <jansson.h>

#include "engine/base/size.h"
#include "engine/base/text.h"
#include "tools/memfisd/http/text/encoding.h"

#define BAD_POLICY(text) PROBLEM (400, "InvalidPolicyDocument", text)
#define BAD_CONDITION BAD_POLICY ("a condition of the policy is malformed")
#define DENIED(text)                                                           \
  PROBLEM (403, "AccessDenied", "Invalid according to Policy: " text)

struct check {
  const struct fields *form;
  const char *bucket;
  struct size_range *sizes;
  bool is_covered[FIELD_LIMIT], is_bucket_covered;
};

/* A browser takes the last of a list of types, so each has to pass. */
static bool
value_passes (const struct field *field, const char *wanted, bool is_prefix)
{
  const bool is_list = strcasecmp (field->name, "Content-Type") == 0;
  const char *item = field->value;

  if (!is_prefix)
    return strcmp (item, wanted) == 0;
  while (text_starts_with (item, wanted)) {
    item = is_list ? strchr (item + strlen (wanted), ',') : NULL;
    if (item == NULL)
      return true;
    item += 1 + strspn (item + 1, " \t");
  }
  return false;
}

/* A field that is repeated has to pass each time. */
static struct problem
check_field (struct check *check, const char *name, const char *wanted,
             bool is_prefix)
{
  const size_t length = strlen (wanted) + !is_prefix;
  const bool is_bucket = strcasecmp (name, "bucket") == 0;
  bool holds = is_bucket
                   ? strncmp (check->bucket, wanted, length) == 0
                   : *wanted == '\0' || fields_find (check->form, name) != NULL;

  check->is_bucket_covered |= is_bucket;
  FOR_EACH_FIELD (field, check->form)
    if (strcasecmp (field->name, name) == 0) {
      check->is_covered[field - check->form->items] = true;
      holds &= value_passes (field, wanted, is_prefix);
    }
  return holds ? NO_PROBLEM : DENIED ("a condition on a field does not hold");
}

static struct problem
check_condition (struct check *check, json_t *condition)
{
  const char *test, *name, *wanted;
  json_int_t least, most;

  if (json_is_object (condition) && json_object_size (condition) == 1) {
    void *member = json_object_iter (condition);

    wanted = json_string_value (json_object_iter_value (member));
    return wanted != NULL ? check_field (check, json_object_iter_key (member),
                                         wanted, false)
                          : BAD_CONDITION;
  }
  if (json_unpack (condition, "[sII!]", &test, &least, &most) == 0 &&
      strcasecmp (test, "content-length-range") == 0 && least >= 0 &&
      most >= least) {
    check->sizes->least = MAX (check->sizes->least, (uint64_t)least);
    check->sizes->most = MIN (check->sizes->most, (uint64_t)most);
    return NO_PROBLEM;
  }
  if (json_unpack (condition, "[sss!]", &test, &name, &wanted) == 0 &&
      *name == '$' &&
      (strcasecmp (test, "eq") == 0 || strcasecmp (test, "starts-with") == 0))
    return check_field (check, name + 1, wanted, strcasecmp (test, "eq") != 0);
  return BAD_CONDITION;
}

static bool
needs_condition (const char *name)
{
  static const char *const exempt[] = { "policy", "signature",
                                        "x-amz-signature", "AWSAccessKeyId" };

  for (size_t i = 0; i < sizeof exempt / sizeof *exempt; i++)
    if (strcasecmp (name, exempt[i]) == 0)
      return false;
  return !name_starts_with (name, "x-ignore-") &&
         !name_starts_with (name, "x-amz-checksum-");
}

static struct problem
check_document (struct check *check, json_t *document, time_t now)
{
  struct problem problem = NO_PROBLEM;
  const char *expiry, *rest;
  struct tm parts = { 0 };
  json_t *conditions;

  if (json_unpack (document, "{s:s,s:o}", "expiration", &expiry, "conditions",
                   &conditions) < 0 ||
      json_array_size (conditions) == 0)
    return BAD_POLICY ("the policy must be JSON in base 64, with an expiration "
                       "and conditions");
  rest = strptime (expiry, "%Y-%m-%dT%H:%M:%S", &parts);
  if (rest == NULL || strcmp (rest + strspn (rest, ".0123456789"), "Z") != 0)
    return BAD_POLICY ("the expiration must be like 2030-01-31T12:00:00Z");
  if (timegm (&parts) < now)
    return DENIED ("Policy expired");
  for (size_t i = 0; i < json_array_size (conditions) && problem.status == 0;
       i++)
    problem = check_condition (check, json_array_get (conditions, i));
  if (problem.status == 0 && !check->is_bucket_covered)
    problem = DENIED ("it has no condition on the bucket");
  for (size_t i = 0; i < check->form->count && problem.status == 0; i++)
    if (!check->is_covered[i] && needs_condition (check->form->items[i].name))
      problem = DENIED ("the form has a field that no condition names");
  return problem;
}

struct problem
policy_check (const struct fields *form, const char *bucket, time_t now,
              struct size_range *sizes)
{
  struct check check = { .form = form, .bucket = bucket, .sizes = sizes };
  struct buffer text = { 0 };
  json_t *document = base64_parse (fields_find (form, "policy"), &text)
                         ? json_loadb (text.data, text.length, 0, NULL)
                         : NULL;
  struct problem problem;

  *sizes = (struct size_range){ 0, UINT64_MAX };
  problem = check_document (&check, document, now);
  json_decref (document);
  buffer_free (&text);
  return problem;
}
