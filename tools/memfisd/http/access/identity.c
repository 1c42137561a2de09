#include "tools/memfisd/http/access/identity.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/number.h"
#include "engine/base/text-file.h"

#define GROUP_LIMIT 256

static bool
parse_id (const char *text, uint32_t *id)
{
  uint64_t number;

  if (!number_parse (text, 10, UINT32_MAX - 1, &number))
    return false;
  *id = (uint32_t)number;
  return true;
}

static const char *
parse_groups (struct store_user *user, uint32_t *gids, char *list)
{
  const char *name;

  user->group_count = 0;
  while ((name = text_file_field (&list, ',')) != NULL) {
    const struct group *group = getgrnam (name);
    uint32_t gid = group == NULL ? 0 : group->gr_gid;

    if (!parse_id (name, &gid) && group == NULL)
      return "a group is neither a number nor a group of this system";
    if (user->group_count == GROUP_LIMIT)
      return "too many groups";
    gids[user->group_count++] = gid;
  }
  user->gid = gids[0];
  return NULL;
}

static const char *
parse_user (struct store_user *user, uint32_t *gids, const char *name,
            bool may_be_number)
{
  const struct passwd *system_user;
  int count = GROUP_LIMIT;

  if (may_be_number && parse_id (name, &user->uid)) {
    user->gid = user->uid;
    return NULL;
  }
  system_user = getpwnam (name);
  if (system_user == NULL)
    return "no such user on this system; put a user or a number in the third "
           "field";
  user->uid = system_user->pw_uid;
  user->gid = system_user->pw_gid;
  if (getgrouplist (name, user->gid, gids, &count) < 0)
    return "too many groups";
  user->group_count = (size_t)count;
  return NULL;
}

const char *
identity_parse (struct store_user *user, const char *name, bool may_be_number,
                char *groups)
{
  uint32_t *gids = calloc (GROUP_LIMIT, sizeof *gids);
  const char *problem;

  user->groups = gids;
  if (gids == NULL)
    return strerror (ENOMEM);
  problem = parse_user (user, gids, name, may_be_number);
  return problem == NULL && groups != NULL && *groups != '\0'
             ? parse_groups (user, gids, groups)
             : problem;
}
