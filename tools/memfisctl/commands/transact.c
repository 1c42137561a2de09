/* The transact command.  Its steps are words of the command line, each with a
 * fixed number of operands, so no name needs quoting of ours or can be taken
 * for a step.
 */

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/array.h"
#include "tools/memfisctl/transfer/local.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/path.h"
#include "tools/memfisctl/output/show.h"
#include "tools/memfisctl/value.h"

static const struct verb {
  const char *word, *operands;
  int count;
  bool has_input;
} verbs[] = {
  [MEMFIS_STEP_CHECK] = { "check", "PATH", 1, false },
  [MEMFIS_STEP_PUT] = { "put", "LOCAL|- PATH", 2, true },
  [MEMFIS_STEP_APPEND] = { "append", "LOCAL|- PATH", 2, true },
  [MEMFIS_STEP_RENAME] = { "mv", "PATH NEW_PATH", 2, false },
  [MEMFIS_STEP_UNLINK] = { "rm", "PATH", 1, false },
};

struct transaction {
  struct memfis_step steps[MEMFIS_TRANSACTION_MAX];
  const char *inputs[MEMFIS_TRANSACTION_MAX];
  void *data[MEMFIS_TRANSACTION_MAX];
  size_t count;
  bool reads_stream;
};

/* Reads the step that begins at WORD, and returns the word after it. */
static char **
parse_step (const struct call *call, char **word,
            struct transaction *transaction)
{
  char **end = call->operands + call->count;
  struct memfis_step *step = &transaction->steps[transaction->count];
  const struct verb *verb = verbs;

  if (strcmp (*word, "if") == 0) {
    if (end - word < 3)
      call_misuse (call, "'if' takes a version, and then a step");
    step->if_version = value_version (call, word[1]);
    word += 2;
  }
  while (strcmp (verb->word, *word) != 0)
    if (++verb == verbs + ARRAY_LENGTH (verbs))
      call_misuse (call,
                   "'%s' is not one of the steps put, append, mv, rm and check",
                   *word);
  step->kind = (uint32_t)(verb - verbs);
  if (end - ++word < verb->count)
    call_misuse (call, "the step %s takes %s", verb->word, verb->operands);
  if (step->kind == MEMFIS_STEP_CHECK && step->if_version == MEMFIS_IF_ANY)
    call_misuse (call, "the step check needs 'if V' before it");
  if (verb->has_input) {
    step->mode = value_default_mode (FILE_MODE) | S_IRUSR;
    if (path_is_stream (*word) && transaction->reads_stream)
      call_misuse (call, "only one step can read standard input");
    transaction->reads_stream |= path_is_stream (*word);
    transaction->inputs[transaction->count] = *word++;
  }
  step->path = *word++;
  if (step->kind == MEMFIS_STEP_RENAME)
    step->new_path = *word++;
  transaction->count++;
  return word;
}

static bool
read_inputs (struct transaction *transaction)
{
  size_t room = MEMFIS_ATOMIC_MAX;

  for (size_t i = 0; i < transaction->count; i++) {
    struct memfis_step *step = &transaction->steps[i];

    if (transaction->inputs[i] != NULL &&
        !input_read_whole (transaction->inputs[i], room,
                           "a transaction holds 16 MiB at most",
                           &transaction->data[i], &step->length))
      return false;
    step->data = transaction->data[i];
    room -= step->length;
  }
  return true;
}

static void
report (const struct transaction *transaction, int code, size_t failed)
{
  json_t *object = must (json_pack ("{sb sb}", "committed", code == 0,
                                    "conflict", code == ECANCELED));

  if (code == 0) {
    json_t *offsets = must (json_array ());

    for (size_t i = 0; i < transaction->count; i++)
      if (transaction->steps[i].kind == MEMFIS_STEP_APPEND)
        json_array_append_new (
            offsets, json_integer ((json_int_t)transaction->steps[i].offset));
    json_object_set_new (object, "append_offsets", offsets);
  }
  else if (failed < transaction->count)
    set_number (object, "failed_step", failed + 1);
  show_json (object);
}

static int
commit (struct call *call, struct transaction *transaction)
{
  size_t failed = SIZE_MAX;
  const int code = memfis_transact (call->store, transaction->steps,
                                    transaction->count, &failed) < 0
                       ? errno
                       : 0;
  char place[MEMFIS_PATH_MAX + 64] = "transaction";

  if (call_has (call, "json"))
    report (transaction, code, failed);
  if (code == 0)
    return EXIT_SUCCESS;
  if (failed < transaction->count)
    snprintf (place, sizeof place, "step %zu (%s %.*s)", failed + 1,
              verbs[transaction->steps[failed].kind].word, MEMFIS_PATH_MAX,
              transaction->steps[failed].path);
  return fail_in_store (place, code);
}

static int
run_transact (struct call *call)
{
  static struct transaction transaction;
  int status = EXIT_FAILURE;

  for (char **word = call->operands; word < call->operands + call->count;) {
    if (transaction.count == MEMFIS_TRANSACTION_MAX)
      call_misuse (call, "a transaction has %d steps at most",
                   MEMFIS_TRANSACTION_MAX);
    word = parse_step (call, word, &transaction);
  }
  call_store (call);
  if (read_inputs (&transaction))
    status = commit (call, &transaction);
  for (size_t i = 0; i < transaction.count; i++)
    free (transaction.data[i]);
  return status;
}

static const struct command commands[] = {
  {
      .name = "transact",
      .operands = "STEP...",
      .flags_first = true,
      .summary = "Change several files at once, or none",
      .details = "Options come before the first step.  The steps are:\n"
                 "  [if V] put LOCAL|- PATH\n"
                 "  [if V] append LOCAL|- PATH\n"
                 "  [if V] mv PATH NEW_PATH\n"
                 "  [if V] rm PATH\n"
                 "  if V check PATH\n"
                 "V is the version that PATH had before the transaction ('stat "
                 "--field version'), 'absent' or 'present'.  If a condition "
                 "does not hold, nothing changes and the error says "
                 "\"Conflict\": read again and retry.  Folders must exist.  A "
                 "transaction has 1,024 steps and 16 MiB at most.",
      .examples =
          "memfisctl transact if absent put order /orders/7 append line "
          "/orders/log\n"
          "memfisctl transact --sync if 42 check /index mv /inbox/a /done/a",
      .flags = { JSON_FLAG },
      .run = run_transact,
  },
};

const struct command_group transaction_commands = { "Transactions", commands,
                                                    ARRAY_LENGTH (commands) };
