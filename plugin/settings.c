#include "plugin/settings.h"

#include <errno.h>
#include <fcntl.h>
#include <pwd.h>
#include <stdio.h>
#include <string.h>

#include "engine/base/array.h"
#include "engine/base/duration.h"
#include "engine/base/number.h"
#include "engine/base/takeover.h"
#include "engine/layout/geometry.h"
#include "plugin/nbdkit.h"

#define SEEK_LIMIT (10 * SECOND)
#define RATE_LEAST 1000

static int
parse_flag (const char *text, bool *flag, struct error *error)
{
  const int value = nbdkit_parse_bool (text);

  *flag = value == 1;
  return value < 0 ? error_set (error, EINVAL, "use true or false") : 0;
}

static int
parse_size (const char *text, uint64_t least, uint64_t *size,
            struct error *error)
{
  const int result = size_parse (text, size, error);

  if (result == 0 && *size < least)
    return error_set (error, EINVAL, "the least is %ju", (uintmax_t)least);
  return result;
}

static bool
parse_id (const char *text, uint32_t *id)
{
  uint64_t number;
  const bool is_id = number_parse (text, 10, UINT32_MAX - 1, &number);

  *id = (uint32_t)number;
  return is_id;
}

static int
parse_user (struct settings *settings, const char *text, struct error *error)
{
  const char *colon = strchr (text, ':');
  const struct passwd *entry;
  char user[32] = "";

  settings->has_tcp_user = true;
  if (colon != NULL)
    snprintf (user, sizeof user, "%.*s", (int)(colon - text), text);
  if (colon != NULL && parse_id (user, &settings->tcp_uid) &&
      parse_id (colon + 1, &settings->tcp_gid))
    return 0;
  entry = parse_id (text, &settings->tcp_uid) ? getpwuid (settings->tcp_uid)
                                              : getpwnam (text);
  if (entry == NULL)
    return error_set (error, EINVAL, "use a known user, or UID:GID");
  settings->tcp_uid = entry->pw_uid;
  settings->tcp_gid = entry->pw_gid;
  return 0;
}

static int
parse_timing (struct settings *settings, const char *text, struct error *error)
{
  const struct timing_model *model = timing_find (text);

  if (model == NULL)
    return error_set (error, EINVAL, "use none, paper or flash");
  settings->timing = *model;
  return 0;
}

/* nbdkit leaves the working folder as it goes into the background. */
static int
parse_manager (struct settings *settings, const char *text, struct error *error)
{
  free (settings->manager);
  settings->manager = nbdkit_absolute_path (text);
  return settings->manager == NULL
             ? error_set (error, EINVAL, "use the path of control.sock")
             : 0;
}

static int
parse_descriptor (const char *text, bool *is_given, int *descriptor,
                  struct error *error)
{
  uint32_t fd;

  *is_given = true;
  if (!parse_id (text, &fd) || fcntl ((int)fd, F_SETFD, FD_CLOEXEC) < 0)
    return error_set (error, EINVAL, "use an open descriptor");
  *descriptor = (int)fd;
  return 0;
}

int
settings_parse (struct settings *settings, const char *key, const char *value,
                struct error *error)
{
  if (strcmp (key, "volume") == 0) {
    settings->backing.name = value;
    return 0;
  }
  if (strcmp (key, "size") == 0)
    return parse_size (value, 1, &settings->backing.size, error);
  if (strcmp (key, "preallocate") == 0)
    return parse_flag (value, &settings->backing.preallocate, error);
  if (strcmp (key, "ceph-user") == 0) {
    settings->backing.ceph_user = value;
    return 0;
  }
  if (strcmp (key, "standby") == 0)
    return parse_flag (value, &settings->backing.standby, error);
  if (strcmp (key, "takeover-after") == 0)
    return takeover_parse (value, &settings->backing.takeover_after, error);
  if (strcmp (key, "heartbeat") == 0)
    return parse_descriptor (value, &settings->backing.has_heartbeat,
                             &settings->backing.heartbeat, error);
  if (strcmp (key, "tenure") == 0)
    return number_parse (value, 10, UINT64_MAX, &settings->backing.tenure)
               ? 0
               : error_set (error, EINVAL, "use a number");
  if (strcmp (key, "resume") == 0)
    return parse_flag (value, &settings->backing.resumes, error);
  if (strcmp (key, "silent-beat") == 0) {
    settings->backing.silent_beat = value;
    return 0;
  }
  if (strcmp (key, "silent-for") == 0)
    return duration_parse (value, (struct duration_range){ .most = DAY },
                           &settings->backing.silence, error);
  if (strcmp (key, "handover") == 0)
    return parse_descriptor (value, &settings->has_handover,
                             &settings->handover, error);
  if (strcmp (key, "profile") == 0) {
    settings->profile = profile_find (value);
    return settings->profile == NULL
               ? error_set (error, EINVAL, "use default or paper")
               : 0;
  }
  if (strcmp (key, "timing") == 0)
    return parse_timing (settings, value, error);
  if (strcmp (key, "seek") == 0) {
    settings->has_seek = true;
    return duration_parse (value, (struct duration_range){ .most = SEEK_LIMIT },
                           &settings->seek, error);
  }
  if (strcmp (key, "rate") == 0)
    return parse_size (value, RATE_LEAST, &settings->rate, error);
  if (strcmp (key, "clock") == 0) {
    settings->virtual_clock = strcmp (value, "virtual") == 0;
    return settings->virtual_clock || strcmp (value, "real") == 0
               ? 0
               : error_set (error, EINVAL, "use real or virtual");
  }
  if (strcmp (key, "manager") == 0)
    return parse_manager (settings, value, error);
  if (strcmp (key, "raw-write") == 0)
    return parse_flag (value, &settings->raw_write, error);
  if (strcmp (key, "tcp-raw") == 0)
    return parse_flag (value, &settings->tcp_raw, error);
  if (strcmp (key, "tcp-tls") == 0)
    return parse_flag (value, &settings->tcp_tls, error);
  if (strcmp (key, "tcp-insecure") == 0)
    return parse_flag (value, &settings->tcp_insecure, error);
  if (strcmp (key, "tcp-user") == 0)
    return parse_user (settings, value, error);
  return error_set (error, EINVAL, "there is no such parameter");
}

int
settings_finish (struct settings *settings, struct error *error)
{
  struct timing_model *timing = &settings->timing;
  const bool is_tuned = settings->has_seek || settings->rate != 0;

  if (settings->profile == NULL)
    settings->profile = profile_get (PROFILE_DEFAULT);
  if (settings->backing.size == 0)
    settings->backing.size = geometry_fixed_bytes (settings->profile);
  if (settings->backing.name == NULL && settings->backing.size == 0)
    return error_set (error, EINVAL,
                      "give volume=FILE, or size=SIZE for a volume in RAM");
  if (settings->backing.standby && !names_rbd_image (settings->backing.name))
    return error_set (error, EINVAL, "standby needs volume=rbd:POOL/IMAGE");
  if (!settings->backing.has_heartbeat &&
      (settings->backing.tenure != 0 || settings->backing.silent_beat != NULL))
    return error_set (error, EINVAL,
                      "tenure and silent-beat are for memfisd to give");
  if (settings->backing.takeover_after == 0)
    settings->backing.takeover_after = TAKEOVER_DEFAULT;

  if (timing->name == NULL)
    *timing = *timing_find (is_tuned ? "paper" : "none");
  if (is_tuned && timing->channels == 0)
    return error_set (error, EINVAL,
                      "seek and rate need timing=paper or timing=flash");
  if (settings->has_handover && (timing->channels > 0 || settings->raw_write ||
                                 names_rbd_image (settings->backing.name)))
    return error_set (error, EINVAL,
                      "only a local volume with no timing model and no "
                      "raw-write can be handed over");
  for (size_t i = 0; i < DIRECTIONS; i++) {
    if (settings->has_seek)
      timing->access_time[i] = settings->seek;
    if (settings->rate != 0)
      timing->rate[i] = settings->rate;
  }
  return 0;
}

void
settings_free (struct settings *settings)
{
  free (settings->manager);
}
