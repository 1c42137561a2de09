/* The plugin's parameters.  They are constant once settings_finish returns. */

#ifndef MEMFIS_PLUGIN_SETTINGS_H
#define MEMFIS_PLUGIN_SETTINGS_H

#include "engine/layout/profile.h"
#include "plugin/backing/backing.h"
#include "plugin/timing/timing.h"

/* Start it zeroed. */
struct settings {
  struct backing_config backing;
  const struct profile *profile;
  struct timing_model timing;
  bool virtual_clock;
  char *manager; /* memfisd's control socket, or NULL. */
  bool raw_write;
  /* memfisd runs this server, and wants the volume: see base/handover.h. */
  bool has_handover;
  int handover;

  bool tcp_raw, tcp_tls, tcp_insecure;
  bool has_tcp_user;
  uint32_t tcp_uid, tcp_gid;

  /* Held until the model is known. */
  bool has_seek;
  int64_t seek;
  uint64_t rate;
};

/* VALUE must outlive SETTINGS. */
int settings_parse (struct settings *settings, const char *key,
                    const char *value, struct error *error);

/* Fills in the defaults and checks the whole. */
int settings_finish (struct settings *settings, struct error *error);

void settings_free (struct settings *settings);

#endif
