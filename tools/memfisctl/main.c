/* memfisctl: the command line of a MEMFiS store. */

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "tools/memfisctl/command.h"
#include "tools/memfisctl/output/message.h"

const struct command_group *const command_groups[] = {
  &file_commands,
  &tree_commands,
  &change_commands,
  &list_commands,
  &name_commands,
  &attribute_commands,
  &xattr_commands,
  &range_commands,
  &transaction_commands,
  &run_commands,
  &disk_commands,
  &s3_commands,
  &shard_commands,
  &rule_commands,
  &report_commands,
  &admin_commands,
  NULL,
};

int
main (int argc, char **argv)
{
  struct call call = { 0 };
  int status;

  call_parse (&call, argc, argv);
  status = call.command->run (&call);
  if (call_has (&call, "sync") && call.store != NULL &&
      memfis_sync (call.store) < 0)
    status = fail_in_store ("cannot sync", errno);
  memfis_disconnect (call.store);
  if (fflush (stdout) != 0 || ferror (stdout))
    status = fail_locally ("standard output", errno);
  return status;
}
