/* Quotas, expiry, and what folders hold. */

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/array.h"
#include "engine/base/duration.h"
#include "engine/base/number.h"
#include "engine/base/size.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/output/show.h"
#include "tools/memfisctl/value.h"

#define EXPIRY_MOST (36500 * DAY)

static void
set_use (json_t *object, const struct memfis_use *use)
{
  set_number (object, "bytes", use->bytes);
  set_number (object, "files", use->files);
  set_number (object, "held_bytes", use->held_bytes);
}

static void
report_use (const struct call *call, const char *path,
            const struct memfis_use *use, uint64_t *count)
{
  if (call_has (call, "json")) {
    json_t *object = must (json_object ());

    set_name (object, "path", path);
    set_use (object, use);
    show_json_item (object, count);
    return;
  }
  if ((*count)++ == 0)
    printf ("%10s %10s  %s\n", "SIZE", "FILES", "PATH");
  show_size (use->bytes, 10);
  printf (" %10" PRIu64 "  ", use->files);
  show_name (path);
  putchar ('\n');
}

static int
run_du (struct call *call)
{
  struct memfis *store = call_store (call);
  int status = EXIT_SUCCESS;
  uint64_t count = 0;

  for (int i = 0; i < MAX (call->count, 1); i++) {
    const char *path = call->count > 0 ? call->operands[i] : "/";
    struct memfis_use use;

    if (memfis_du (store, path, &use, 0) < 0) {
      status = fail_in_store (path, errno);
      continue;
    }
    report_use (call, path, &use, &count);
    if (use.flags & MEMFIS_USE_PARTIAL)
      status = fail ("%s: folders that you may not list are left out", path);
  }
  if (call_has (call, "json"))
    show_json_end (count);
  return status;
}

/* Setting and removing. */

static int
conclude (const struct call *call, int result)
{
  return result < 0 ? fail_in_store (call->operands[0], errno) : EXIT_SUCCESS;
}

static int
run_quota_set (struct call *call)
{
  const char *files = call_value (call, "files");
  struct memfis_quota quota = {
    .byte_limit = value_size_flag (call, "bytes", MEMFIS_NO_LIMIT),
    .file_limit = MEMFIS_NO_LIMIT,
    .flags = call_has (call, "evict") ? MEMFIS_QUOTA_EVICT : 0,
  };

  if (files == NULL && !call_has (call, "bytes"))
    call_misuse (call, "a quota needs --bytes, --files or both");
  if (files != NULL && !number_parse (files, 10, INT64_MAX, &quota.file_limit))
    call_misuse (call, "'%s' is not a number of files", files);
  return conclude (
      call, memfis_set_quota (call_store (call), call->operands[0], &quota, 0));
}

static int
run_quota_remove (struct call *call)
{
  if (memfis_set_quota (call_store (call), call->operands[0], NULL, 0) == 0)
    return EXIT_SUCCESS;
  return errno == ENODATA ? fail ("%s has no quota", call->operands[0])
                          : conclude (call, -1);
}

static int
run_expire_set (struct call *call)
{
  const struct duration_range range = { .least = SECOND, .most = EXPIRY_MOST };
  const char *after = call_value (call, "after");
  struct memfis_expiry expiry = { .flags = call_has (call, "prune")
                                               ? MEMFIS_EXPIRY_PRUNE
                                               : 0 };
  struct error error;

  if (after == NULL)
    call_misuse (call, "an expiry needs --after");
  if (duration_parse (after, range, &expiry.after, &error) < 0)
    call_misuse (call, "%s", error.text);
  return conclude (call, memfis_set_expiry (call_store (call),
                                            call->operands[0], &expiry, 0));
}

static int
run_expire_remove (struct call *call)
{
  if (memfis_set_expiry (call_store (call), call->operands[0], NULL, 0) == 0)
    return EXIT_SUCCESS;
  return errno == ENODATA ? fail ("%s has no expiry", call->operands[0])
                          : conclude (call, -1);
}

/* Listing. */

static void
set_unless (json_t *object, const char *key, uint64_t number, uint64_t none)
{
  if (number != none)
    set_number (object, key, number);
  else
    json_object_set_new (object, key, json_null ());
}

static void
set_flag (json_t *object, const char *key, uint32_t flag)
{
  json_object_set_new (object, key, json_boolean (flag != 0));
}

static void
describe_quota (json_t *object, const struct memfis_rule *rule)
{
  set_unless (object, "byte_limit", rule->quota.byte_limit, MEMFIS_NO_LIMIT);
  set_unless (object, "file_limit", rule->quota.file_limit, MEMFIS_NO_LIMIT);
  set_flag (object, "evict", rule->quota.flags & MEMFIS_QUOTA_EVICT);
}

static void
print_quota (const struct memfis_rule *rule)
{
  show_size (rule->use.bytes + rule->use.held_bytes, 10);
  putchar (' ');
  if (rule->quota.byte_limit != MEMFIS_NO_LIMIT)
    show_size (rule->quota.byte_limit, 10);
  else
    printf ("%10s", "-");
  printf (" %10" PRIu64, rule->use.files);
  if (rule->quota.file_limit != MEMFIS_NO_LIMIT)
    printf (" %10" PRIu64, rule->quota.file_limit);
  else
    printf (" %10s", "-");
  printf ("  %-9s  ",
          rule->quota.flags & MEMFIS_QUOTA_EVICT ? "evicts" : "refuses");
  show_name (rule->path);
}

static void
describe_expiry (json_t *object, const struct memfis_rule *rule)
{
  const struct memfis_expiry *expiry = &rule->expiry;

  set_name (object, "prefix", rule->prefix);
  set_unless (object, "after_ns", (uint64_t)expiry->after, 0);
  set_unless (object, "date_ns", (uint64_t)expiry->date, 0);
  set_flag (object, "prune", expiry->flags & MEMFIS_EXPIRY_PRUNE);
  set_flag (object, "lifecycle", expiry->flags & MEMFIS_EXPIRY_LIFECYCLE);
  set_number (object, "uid", expiry->uid);
}

static void
print_expiry (const struct memfis_rule *rule)
{
  const struct memfis_expiry *expiry = &rule->expiry;
  char text[DURATION_TEXT_SIZE];

  if (expiry->after > 0)
    printf ("%-16s", duration_format (expiry->after, text));
  else
    show_time (expiry->date, false);
  printf ("  %-10s %-3s  ", user_name (expiry->uid),
          expiry->flags & MEMFIS_EXPIRY_LIFECYCLE ? "S3" : "-");
  show_name (rule->path);
  if (rule->prefix[0] != '\0') {
    putchar ('/');
    show_name (rule->prefix);
    putchar ('*');
  }
}

struct listing {
  enum memfis_rule_kind kind;
  const char *heading, *nothing;
  void (*describe) (json_t *object, const struct memfis_rule *rule);
  void (*print) (const struct memfis_rule *rule);
};

static int
list_rules (struct call *call, const struct listing *listing)
{
  struct memfis *store = call_store (call);
  struct memfis_rule rule = { 0 };
  uint64_t count = 0;

  while (memfis_rule (store, rule.next, &rule) == 0) {
    if (rule.kind != listing->kind)
      continue;
    if (call_has (call, "json")) {
      json_t *object = must (json_object ());

      set_name (object, "path", rule.path);
      set_use (object, &rule.use);
      listing->describe (object, &rule);
      show_json_item (object, &count);
      continue;
    }
    if (count++ == 0)
      puts (listing->heading);
    listing->print (&rule);
    putchar ('\n');
  }
  if (errno != ENOENT)
    return fail_in_store ("cannot list the rules", errno);
  if (call_has (call, "json"))
    show_json_end (count);
  else if (count == 0)
    puts (listing->nothing);
  return EXIT_SUCCESS;
}

static int
run_quota_list (struct call *call)
{
  static const struct listing quotas = {
    MEMFIS_RULE_QUOTA,
    "      SIZE      LIMIT      FILES      LIMIT  WHEN FULL  PATH",
    "No folder has a quota.", describe_quota, print_quota
  };

  return list_rules (call, &quotas);
}

static int
run_expire_list (struct call *call)
{
  static const struct listing expiries = {
    MEMFIS_RULE_EXPIRY, "AFTER             SET BY     VIA  PATH",
    "No folder has an expiry.", describe_expiry, print_expiry
  };

  return list_rules (call, &expiries);
}

static const struct command commands[] = {
  {
      .name = "du",
      .operands = "[PATH...]",
      .summary = "Show how many bytes and files a folder holds",
      .details = "It counts as a quota does: each name at the file's full "
                 "length, holes and shared blocks included.",
      .examples = "memfisctl du /photos",
      .flags = { JSON_FLAG },
      .run = run_du,
  },
  {
      .name = "quota set",
      .operands = "PATH",
      .summary = "Limit the bytes and files beneath a folder",
      .details =
          "It replaces the folder's quota, and is for the store's owner "
          "and root.  With --evict, what is over the limit goes at once.",
      .examples = "memfisctl quota set /home/ann --bytes 10G --files 1000000\n"
                  "memfisctl quota set /cache --bytes 50G --evict",
      .flags = { { "bytes", 0, "SIZE",
                   "the most that the files may add up to" },
                 { "files", 0, "N", "the most names, of every type" },
                 { "evict", 0, NULL,
                   "make room by dropping the least recently used" } },
      .run = run_quota_set,
  },
  {
      .name = "quota list",
      .summary = "List the quotas, and how much of each is used",
      .examples = "memfisctl quota list",
      .flags = { JSON_FLAG },
      .run = run_quota_list,
  },
  {
      .name = "quota remove",
      .operands = "PATH",
      .summary = "Lift a folder's quota",
      .examples = "memfisctl quota remove /cache",
      .run = run_quota_remove,
  },
  {
      .name = "expire set",
      .operands = "PATH",
      .summary = "Remove files a set time after their last write",
      .details =
          "It goes by the modification time, for all that is beneath "
          "the folder but snapshots.  Files that are older already go at once.",
      .examples = "memfisctl expire set /tmp --after 7d",
      .flags = { { "after", 0, "DURATION", "as in 90s, 12h or 30d" },
                 { "prune", 0, NULL,
                   "also remove the folders that this empties" } },
      .run = run_expire_set,
  },
  {
      .name = "expire list",
      .summary = "List the folders whose files expire",
      .examples = "memfisctl expire list",
      .flags = { JSON_FLAG },
      .run = run_expire_list,
  },
  {
      .name = "expire remove",
      .operands = "PATH",
      .summary = "Lift a folder's expiry, and its S3 lifecycle rules",
      .examples = "memfisctl expire remove /tmp",
      .run = run_expire_remove,
  },
};

const struct command_group rule_commands = { "Quotas and expiry", commands,
                                             ARRAY_LENGTH (commands) };
