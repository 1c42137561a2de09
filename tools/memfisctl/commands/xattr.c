/* Commands for extended attributes. */

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "engine/base/array.h"
#include "tools/memfisctl/transfer/local.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/output/show.h"
#include "tools/memfisctl/value.h"

#define NAMES_LIMIT (128 * KIB)

static int
fail_for_xattr (const struct call *call)
{
  if (errno == ENOTSUP)
    return fail ("%s: the store keeps no attribute named '%s'; try 'user.%s'",
                 call->operands[0], call->operands[1], call->operands[1]);
  if (errno == EEXIST)
    return fail ("%s: has the attribute '%s' already", call->operands[0],
                 call->operands[1]);
  return fail_in_store (call->operands[0], errno);
}

static int
run_list (struct call *call)
{
  static char names[NAMES_LIMIT];
  const bool is_json = call_has (call, "json");
  const ssize_t size =
      memfis_listxattr (call_store (call), call->operands[0], names,
                        sizeof names, value_options (call, 0).flags);
  uint64_t count = 0;

  if (size < 0)
    return fail_in_store (call->operands[0], errno);
  for (const char *name = names; name < names + size; name += strlen (name) + 1)
    if (is_json) {
      json_t *item = must (json_object ());

      set_name (item, "name", name);
      show_json_item (item, &count);
    }
    else {
      show_name (name);
      putchar ('\n');
    }
  if (is_json)
    show_json_end (count);
  return EXIT_SUCCESS;
}

static void
show_value (const char *value, size_t length)
{
  for (size_t at = 0; at <= length; at += strlen (value + at) + 1) {
    if (at > 0)
      fputs ("\\x00", stdout);
    show_name (value + at);
  }
  putchar ('\n');
}

static int
run_get (struct call *call)
{
  static char value[MEMFIS_XATTR_VALUE_MAX + 1];
  const ssize_t length = memfis_getxattr (
      call_store (call), call->operands[0], call->operands[1], value,
      MEMFIS_XATTR_VALUE_MAX, value_options (call, 0).flags);

  if (length < 0)
    return fail_for_xattr (call);
  if (isatty (STDOUT_FILENO))
    show_value (value, (size_t)length);
  else
    fwrite (value, 1, (size_t)length, stdout);
  return EXIT_SUCCESS;
}

static int
run_set (struct call *call)
{
  const int flags = call_has (call, "no-replace") ? XATTR_CREATE : 0;
  struct memfis *store = call_store (call);
  int status = EXIT_SUCCESS;
  void *input = NULL;
  size_t length;

  if (call->count == 3)
    length = strlen (call->operands[2]);
  else if (!input_read_whole ("-", MEMFIS_XATTR_VALUE_MAX,
                              "a value holds 64 KiB at most", &input, &length))
    return EXIT_FAILURE;
  if (memfis_setxattr (store, call->operands[0], call->operands[1],
                       input != NULL ? input : call->operands[2], length, flags,
                       value_options (call, 0).flags & MEMFIS_NOFOLLOW) < 0)
    status = fail_for_xattr (call);
  free (input);
  return status;
}

static int
run_remove (struct call *call)
{
  if (memfis_removexattr (call_store (call), call->operands[0],
                          call->operands[1], value_options (call, 0).flags) < 0)
    return fail_for_xattr (call);
  return EXIT_SUCCESS;
}

static const struct command commands[] = {
  {
      .name = "xattr list",
      .operands = "PATH",
      .summary = "List a file's extended attributes",
      .examples = "memfisctl xattr list /photos/photo.jpg",
      .flags = { NO_FOLLOW_FLAG, JSON_FLAG },
      .run = run_list,
  },
  {
      .name = "xattr get",
      .operands = "PATH NAME",
      .summary = "Print an extended attribute",
      .details = "The value is escaped on a terminal, and otherwise exact, "
                 "with no newline.",
      .examples = "memfisctl xattr get /photos/photo.jpg user.title",
      .flags = { NO_FOLLOW_FLAG },
      .run = run_get,
  },
  {
      .name = "xattr set",
      .operands = "PATH NAME [VALUE]",
      .summary = "Set an extended attribute",
      .details = "Without VALUE, it is read from standard input.",
      .examples =
          "memfisctl xattr set /photos/photo.jpg user.title 'At the lake'",
      .flags = { NO_REPLACE_FLAG, NO_FOLLOW_FLAG },
      .run = run_set,
  },
  {
      .name = "xattr remove",
      .operands = "PATH NAME",
      .summary = "Remove an extended attribute",
      .examples = "memfisctl xattr remove /photos/photo.jpg user.title",
      .flags = { NO_FOLLOW_FLAG },
      .run = run_remove,
  },
};

const struct command_group xattr_commands = { "Extended attributes", commands,
                                              ARRAY_LENGTH (commands) };
