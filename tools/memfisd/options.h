/* The command line.  Strings point into argv. */

#ifndef MEMFIS_MEMFISD_OPTIONS_H
#define MEMFIS_MEMFISD_OPTIONS_H

#include "tools/memfisd/front.h"

#define REPEAT_LIMIT 32

/* An option's place in own_options and in struct options' values. */
enum option {
  OPTION_VOLUME,
  OPTION_NBD,
  OPTION_SIZE,
  OPTION_PROFILE,
  OPTION_CLASSES,
  OPTION_PREALLOCATE,
  OPTION_VOLUME_ACCESS,
  OPTION_DIR,
  OPTION_GROUP,
  OPTION_DIRECT_GROUP,
  OPTION_CACHE,
  OPTION_MAX_MEMORY,
  OPTION_DURABILITY,
  OPTION_LOG_SIZE,
  OPTION_SCRUB_EVERY,
  OPTION_SCRUB_RATE,
  OPTION_TIMEOUT,
  OPTION_SALVAGE,
  OPTION_STANDBY,
  OPTION_BACKGROUND,
  OPTION_HELP,
  OPTION_VERSION,
  /* These make it a node. */
  OPTION_CLUSTER,
  OPTION_CLUSTER_LISTEN,
  OPTION_CLUSTER_KEY,
  /* From here on they concern memfisd's own nbdkit. */
  OPTION_TIMING,
  OPTION_SEEK,
  OPTION_RATE,
  OPTION_CLOCK,
  OPTION_CEPH_USER,
  OPTION_TAKEOVER_AFTER,
  OPTION_FILTER,
  OPTION_NBDKIT_ARG,
  OPTION_NBD_LISTEN,
  /* And from here on its TCP socket. */
  OPTION_NBD_USER,
  OPTION_NBD_RAW,
  OPTION_NBD_TLS_PSK,
  OPTION_NBD_TLS_CERTIFICATES,
  OPTION_NBD_INSECURE,
  OPTION_COUNT,
};

struct repeated {
  const char *values[REPEAT_LIMIT];
  size_t count;
};

struct options {
  /* As for a front end: the last argument, "" for a flag, or NULL. */
  const char *values[OPTION_COUNT];
  const char *front_values[FRONT_LIMIT][FRONT_OPTION_LIMIT];
  struct repeated filters, nbdkit_arguments;

  uint64_t size;             /* 0 without --size. */
  bool is_direct;            /* The plugin is to hand the volume over. */
  struct store_config store; /* All but where the device is, and the logger. */
};

extern const struct front_option own_options[OPTION_COUNT + 1];

/* Any failure is wrong usage. */
int options_parse (struct options *options, char *const *arguments,
                   struct error *error);

#endif
