#include "tests/model/rules.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/duration.h"
#include "engine/base/size.h"
#include "tests/model/trial.h"

#define PATIENCE 60000 /* In milliseconds. */

#define FOR_EACH_RULE(rule, rules)                                             \
  for (struct model_rule * (rule) = (rules)->items;                            \
       (rule) < (rules)->items + MODEL_RULES; (rule)++)                        \
    if ((rule)->folder != 0)

struct run {
  struct model *model;
  struct model_rules *rules;
  struct memfis *store;
  char path[MEMFIS_PATH_MAX + 1];
};

/* Adds its path to PATH. */
static struct node *
search (struct node *node, uint64_t serial, char *path)
{
  struct node *found = node->serial == serial ? node : NULL;

  *path = '\0';
  for (int i = 0; found == NULL && i < MODEL_NAMES; i++)
    if (node->children[i] != NULL) {
      sprintf (path, "/%c", 'a' + i);
      found = search (node->children[i], serial, path + 2);
    }
  return found;
}

static struct node *
folder_of (struct run *run, struct model *model, const struct model_rule *rule)
{
  return search (model->root, rule->folder, run->path);
}

static struct memfis_use
use_of (const struct node *node)
{
  struct memfis_use use = { .bytes = S_ISREG (node->mode) ? node->content.length
                                                          : 0 };

  for (int i = 0; i < MODEL_NAMES; i++)
    if (node->children[i] != NULL) {
      const struct memfis_use below = use_of (node->children[i]);

      use.bytes += below.bytes;
      use.files += below.files + 1;
    }
  return use;
}

static uint64_t
orphan_bytes (const struct model *model)
{
  uint64_t bytes = 0;

  for (int i = 0; i < MODEL_DESCRIPTORS; i++)
    if (model->files[i].node != NULL && model->files[i].node->links == 0)
      bytes += model->files[i].node->content.length;
  return bytes;
}

static bool
evicts (const struct model_rule *rule)
{
  return (rule->quota.flags & MEMFIS_QUOTA_EVICT) != 0;
}

/* What goes by itself. */

static bool
is_gone (const struct run *run)
{
  struct memfis_stat stat;

  return memfis_stat (run->store, run->path, MEMFIS_NOFOLLOW, &stat) < 0 &&
         errno == ENOENT;
}

static bool
is_expired (const struct run *run, const struct node *node)
{
  if (node->mtime == 0)
    return false;
  for (int waited = 0; !is_gone (run) && waited < PATIENCE; waited++)
    usleep (1000);
  return true;
}

/* Takes from the model what RULE has dropped, or has to, beneath the path. */
static bool
follow (struct run *run, const struct model_rule *rule, struct node *folder)
{
  char *end = strchr (run->path, '\0');

  for (int i = 0; i < MODEL_NAMES; i++) {
    struct node *node = folder->children[i];

    if (node == NULL || node->is_read_only)
      continue;
    sprintf (end, "/%c", 'a' + i);
    if (S_ISDIR (node->mode)) {
      if (!follow (run, rule, node))
        return false;
    }
    else if (rule->expires ? is_expired (run, node)
                           : S_ISREG (node->mode) && is_gone (run)) {
      if (!is_gone (run))
        return differ (run->path, "has not expired");
      if (!rule->expires && node->opens > 0)
        return differ (run->path, "was evicted while it was open");
      ++*(rule->expires ? &run->rules->expiries : &run->rules->evictions);
      model_set_name (run->model,
                      (struct place){ folder, &folder->children[i] }, NULL);
    }
  }
  return true;
}

static bool
follow_all (struct run *run)
{
  FOR_EACH_RULE (rule, run->rules)
    if (rule->expires && !follow (run, rule, folder_of (run, run->model, rule)))
      return false;
  FOR_EACH_RULE (rule, run->rules)
    if (evicts (rule) && !follow (run, rule, folder_of (run, run->model, rule)))
      return false;
  return true;
}

static bool
compare_use (struct run *run, const struct node *folder)
{
  const struct memfis_use expected = use_of (folder);
  struct memfis_use use;

  return same_number (run->path, "du",
                      (uint64_t)memfis_du (run->store, run->path, &use, 0),
                      0) &&
         same_number (run->path, "bytes", use.bytes, expected.bytes) &&
         same_number (run->path, "files", use.files, expected.files) &&
         (use.held_bytes <= orphan_bytes (run->model) ||
          differ (run->path, "holds bytes that nobody has open"));
}

/* Changing a rule. */

static int
send_rule (struct run *run, const struct model_rule *rule, bool sets)
{
  static const struct memfis_expiry expiry = { .after = DAY };

  return rule->expires ? memfis_set_expiry (run->store, run->path,
                                            sets ? &expiry : NULL, 0)
                       : memfis_set_quota (run->store, run->path,
                                           sets ? &rule->quota : NULL, 0);
}

static struct node *
choose_folder (struct run *run, uint64_t *random)
{
  struct node *folder = run->model->root;

  for (uint64_t tries = model_random (random, 12); tries > 0; tries--) {
    struct node *node = folder->children[model_random (random, MODEL_NAMES)];

    if (node != NULL && S_ISDIR (node->mode) && !node->is_read_only)
      folder = node;
  }
  return folder;
}

/* Near what is used, on either side. */
static uint64_t
choose_limit (uint64_t *random, uint64_t used, uint64_t unit)
{
  return model_random (random, 3) == 0
             ? MEMFIS_NO_LIMIT
             : used - used / 8 + model_random (random, used / 4 + 8 * unit);
}

static bool
change_rule (struct run *run, uint64_t *random)
{
  struct model_rule *rule =
      &run->rules->items[model_random (random, MODEL_RULES)];
  const struct node *folder = choose_folder (run, random);
  const struct memfis_use use = use_of (folder);
  struct model_rule wanted = { .folder = folder->serial,
                               .expires = rule == run->rules->items };

  if (rule->folder != 0 && folder_of (run, run->model, rule) != NULL &&
      send_rule (run, rule, false) < 0)
    return differ (run->path, "keeps its rule: %s", strerror (errno));
  rule->folder = 0;
  FOR_EACH_RULE (other, run->rules)
    if (other->folder == wanted.folder && other->expires == wanted.expires)
      return true;
  if (!wanted.expires) {
    wanted.quota.byte_limit = choose_limit (random, use.bytes, 16 * KIB);
    wanted.quota.file_limit = choose_limit (random, use.files, 1);
    wanted.quota.flags = model_random (random, 3) == 0 ? MEMFIS_QUOTA_EVICT : 0;
  }
  *rule = wanted;
  folder_of (run, run->model, rule);
  if (getenv ("MEMFIS_TRACE") != NULL)
    fprintf (stderr, "%s path=%s bytes=%zd files=%zd flags=%#x\n",
             rule->expires ? "expiry" : "quota", run->path,
             (ssize_t)rule->quota.byte_limit, (ssize_t)rule->quota.file_limit,
             rule->quota.flags);
  return (send_rule (run, rule, true) == 0 ||
          differ (run->path, "gets no rule: %s", strerror (errno))) &&
         follow_all (run);
}

/* Running an operation. */

/* What it would come to if there were no rules. */
struct forecast {
  bool fails, takes_guard;
  bool may_refuse, may_evict;
  struct memfis_use before[MODEL_RULES];
};

static void
foresee (struct run *run, const struct operation *operation,
         struct forecast *forecast)
{
  struct outcome outcome;
  struct model after;

  model_duplicate (&after, run->model);
  model_apply (&after, operation, &outcome);
  *forecast = (struct forecast){ .fails = outcome.error_count > 0 };
  FOR_EACH_RULE (rule, run->rules) {
    const struct node *folder = folder_of (run, &after, rule);
    const struct memfis_use use =
        folder != NULL ? use_of (folder) : (struct memfis_use){ 0 };
    const bool is_over = !rule->expires && (use.bytes + orphan_bytes (&after) >
                                                rule->quota.byte_limit ||
                                            use.files > rule->quota.file_limit);

    forecast->before[rule - run->rules->items] =
        use_of (folder_of (run, run->model, rule));
    forecast->takes_guard |= folder == NULL;
    forecast->may_refuse |= is_over;
    forecast->may_evict |= evicts (rule) && (is_over || forecast->fails);
  }
  free (outcome.read.data);
  model_free (&after);
}

static bool
judge (struct run *run, struct trial *trial, const struct forecast *forecast,
       int64_t result)
{
  if (forecast->takes_guard)
    return same_number (trial->operation.path, "the result", (uint64_t)result,
                        (uint64_t)-EPERM);
  if (result == -EDQUOT) {
    run->rules->refusals++;
    return forecast->may_refuse || forecast->fails ||
           differ (trial->operation.path, "fits, but was refused");
  }
  if (result == -EPERM && forecast->fails)
    return true;
  model_apply (run->model, &trial->operation, &trial->expected);
  /* A draft that grows may evict the file that it is to replace. */
  if (trial->operation.kind == OP_DRAFT && forecast->may_evict && result == 0)
    trial->expected.result = 0;
  return trial_judge (trial, result);
}

static bool
keeps_limits (struct run *run, const struct forecast *forecast)
{
  FOR_EACH_RULE (rule, run->rules) {
    const struct memfis_use *before =
        &forecast->before[rule - run->rules->items];
    const struct memfis_use use = use_of (folder_of (run, run->model, rule));

    if (!rule->expires &&
        (use.bytes > MAX (rule->quota.byte_limit, before->bytes) ||
         use.files > MAX (rule->quota.file_limit, before->files)))
      return differ (run->path, "has grown past its quota");
  }
  return true;
}

static void
generate (struct run *run, uint64_t *random, struct operation *operation)
{
  model_generate (run->model, random, operation);
  if (operation->kind == OP_ALLOCATE)
    operation->kind = OP_TRUNCATE;
  if (operation->kind == OP_OPEN)
    operation->offset = -1;
  if (operation->kind == OP_DRAFT) {
    operation->options.if_version = MEMFIS_IF_ANY;
    operation->options.flags &= ~MEMFIS_NOREPLACE;
  }
}

static bool
operate (struct run *run, uint64_t *random)
{
  const uint64_t evictions = run->rules->evictions;
  struct trial trial = { 0 };
  struct forecast forecast;
  bool agrees;

  generate (run, random, &trial.operation);
  if (getenv ("MEMFIS_TRACE") != NULL)
    operation_print (&trial.operation);
  foresee (run, &trial.operation, &forecast);
  agrees = judge (run, &trial, &forecast,
                  trial_run (&trial, run->store, run->store)) &&
           follow_all (run) && keeps_limits (run, &forecast) &&
           (forecast.may_evict || evictions == run->rules->evictions ||
            differ (trial.operation.path, "fits, but has evicted files"));
  if (!agrees)
    operation_print (&trial.operation);
  operation_free (&trial.operation);
  free (trial.expected.read.data);
  free (trial.buffer);
  return agrees;
}

bool
model_run_ruled (struct model *model, struct model_rules *rules,
                 struct memfis *store, uint64_t *random)
{
  struct run run = { model, rules, store, "" };

  if (!(model_random (random, 25) == 0 ? change_rule : operate) (&run, random))
    return false;
  FOR_EACH_RULE (rule, rules)
    if (!compare_use (&run, folder_of (&run, model, rule)))
      return false;
  run.path[0] = '\0';
  return compare_use (&run, model->root);
}
