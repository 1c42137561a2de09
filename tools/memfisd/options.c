#include "tools/memfisd/options.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/array.h"
#include "engine/base/duration.h"
#include "engine/base/takeover.h"
#include "engine/layout/geometry.h"

const struct front_option own_options[OPTION_COUNT + 1] = {
  [OPTION_VOLUME] = { "volume", "FILE",
                      "Serve this file, block device or rbd:POOL/IMAGE.  A new "
                      "one is made and formatted." },
  [OPTION_NBD] = { "nbd", "URI", "Serve the volume of a running NBD server." },
  [OPTION_SIZE] = { "size", "SIZE", "Of a new volume file (default 10G)." },
  [OPTION_PROFILE] = { "profile", "default|paper", "Of a new volume." },
  [OPTION_CLASSES] = { "classes", "LIST",
                       "Block sizes of a new volume (default "
                       "1K,4K,10K,100K,1M)." },
  [OPTION_PREALLOCATE] = { "preallocate", NULL,
                           "Hold all of the volume's space; never trim." },
  [OPTION_VOLUME_ACCESS] = { "volume-access", "HOW",
                             "Reach the volume through nbdkit (nbd), past it "
                             "(direct), or past it where that is possible "
                             "(auto, the default)." },
  [OPTION_DIR] = { "dir", "RUN_DIR",
                   "Where the sockets go (default $MEMFIS_DIR, or a private "
                   "folder)." },
  [OPTION_GROUP] = { "group", "GROUP", "Open the sockets to this group." },
  [OPTION_DIRECT_GROUP] = { "direct-group", "GROUP",
                            "Let this group map the store, as its owner does: "
                            "faster, but its members can then see every "
                            "file." },
  [OPTION_CACHE] = { "cache", "SIZE", "RAM for file data (default 256M)." },
  [OPTION_MAX_MEMORY] = { "max-memory", "SIZE",
                          "RAM for names and inodes (default: half of what the "
                          "cache leaves)." },
  [OPTION_DURABILITY] = { "durability", "MODE",
                          "What survives a crash: all that was synced (async, "
                          "the default), all that was acknowledged (sync), or "
                          "nothing (shutdown)." },
  [OPTION_LOG_SIZE] = { "log-size", "SIZE",
                        "Take a checkpoint after this much log (default: by "
                        "the size of the tables)." },
  [OPTION_SCRUB_EVERY] = { "scrub-every", "TIME|never",
                           "Check all data this often (default 30d)." },
  [OPTION_SCRUB_RATE] = { "scrub-rate", "SIZE",
                          "Bytes a second for that (default 32M)." },
  [OPTION_TIMEOUT] = { "timeout", "TIME",
                       "Give up on a silent device (default 30s)." },
  [OPTION_SALVAGE] = { "salvage", NULL,
                       "Serve what is intact on a damaged volume, read-only." },
  [OPTION_STANDBY] = { "standby", NULL,
                       "Wait while the volume is in use, then take over." },
  [OPTION_BACKGROUND] = { "background", NULL,
                          "Return once the store serves, and leave it "
                          "running." },
  [OPTION_HELP] = { "help", NULL, "Show this text." },
  [OPTION_VERSION] = { "version", NULL, "Show the version." },
  [OPTION_CLUSTER] = { "cluster", "rbd:POOL/NAME",
                       "Be a node of this cluster.  The first creates it, with "
                       "a root shard of --size, or from the store on "
                       "--volume." },
  [OPTION_CLUSTER_LISTEN] = { "cluster-listen", "HOST:PORT",
                              "Where the other nodes reach this one." },
  [OPTION_CLUSTER_KEY] = { "cluster-key", "FILE",
                           "The secret that all nodes share." },
  [OPTION_TIMING] = { "timing", "MODEL",
                      "Model a device: none, paper or flash." },
  [OPTION_SEEK] = { "seek", "TIME", "The model's seek, such as 10ms." },
  [OPTION_RATE] = { "rate", "SIZE", "Its bytes a second, such as 10MB." },
  [OPTION_CLOCK] = { "clock", "real|virtual",
                     "Delay replies, or only count the time." },
  [OPTION_CEPH_USER] = { "ceph-user", "NAME",
                         "Who to be in Ceph (default admin)." },
  [OPTION_TAKEOVER_AFTER] = { "takeover-after", "TIME",
                              "Fence an RBD image's owner once it has been "
                              "silent for so long (default 5s)." },
  [OPTION_FILTER] = { "filter", "NAME", "Add an nbdkit filter; repeatable." },
  [OPTION_NBDKIT_ARG] = { "nbdkit-arg", "ARG",
                          "Give nbdkit one argument; repeatable." },
  [OPTION_NBD_LISTEN] = { "nbd-listen", "HOST:PORT",
                          "Also offer files as disks over TCP." },
  [OPTION_NBD_USER] = { "nbd-user", "USER",
                        "Whose permissions TCP clients have (default: the "
                        "store's owner)." },
  [OPTION_NBD_RAW] = { "nbd-raw", NULL,
                       "Offer them the raw volume and \"manager\" too." },
  [OPTION_NBD_TLS_PSK] = { "nbd-tls-psk", "FILE", "TLS with pre-shared keys." },
  [OPTION_NBD_TLS_CERTIFICATES] = { "nbd-tls-certificates", "DIR",
                                    "TLS with certificates on both sides." },
  [OPTION_NBD_INSECURE] = { "nbd-insecure", NULL,
                            "Admit other hosts without TLS." },
};

/* Returns where the value of the option NAME goes, or NULL. */
static const char **
find_in (const struct front_option *table, const char **values,
         const char *name, size_t length, const struct front_option **found)
{
  for (size_t i = 0; table != NULL && table[i].name != NULL; i++)
    if (strncmp (table[i].name, name, length) == 0 &&
        table[i].name[length] == '\0') {
      *found = &table[i];
      return &values[i];
    }
  return NULL;
}

static int
repeat (struct repeated *list, const struct front_option *option,
        const char *value, struct error *error)
{
  if (list->count == REPEAT_LIMIT)
    return error_set (error, EINVAL, "--%s may be given %d times at most",
                      option->name, REPEAT_LIMIT);
  list->values[list->count++] = value;
  return 0;
}

/* Takes one option, and its value, from *NEXT.  getopt_long would take
 * abbreviations, which any new option could make ambiguous.
 */
static int
take_option (struct options *options, char *const **next, struct error *error)
{
  const char *word = *(*next)++;
  const char *name = strcmp (word, "-h") == 0 ? "help" : word + 2;
  const struct front_option *option = NULL;
  const char **value;
  size_t length;

  if (name == word + 2 && strncmp (word, "--", 2) != 0)
    return error_set (error, EINVAL, "unexpected argument '%s'", word);
  length = strcspn (name, "=");
  value = find_in (own_options, options->values, name, length, &option);
  for (size_t i = 0; value == NULL && fronts[i] != NULL; i++)
    value = find_in (fronts[i]->options, options->front_values[i], name, length,
                     &option);
  if (value == NULL)
    return error_set (error, EINVAL, "unknown option '%s'", word);

  if (option->argument == NULL) {
    *value = "";
    return name[length] == '\0'
               ? 0
               : error_set (error, EINVAL, "--%s takes no value", option->name);
  }
  *value = name[length] == '=' ? name + length + 1 : *(*next)++;
  if (*value == NULL || **value == '\0')
    return error_set (error, EINVAL, "--%s needs a value: %s", option->name,
                      option->argument);
  if (option == &own_options[OPTION_FILTER])
    return repeat (&options->filters, option, *value, error);
  if (option == &own_options[OPTION_NBDKIT_ARG])
    return repeat (&options->nbdkit_arguments, option, *value, error);
  return 0;
}

static int
read_size (const struct options *options, enum option option, uint64_t least,
           uint64_t *size, struct error *error)
{
  return option_size (&own_options[option], options->values[option], least,
                      size, error);
}

/* Returns the value's index in CHOICES, which start at 1; 0 if not given. */
static int
read_choice (const struct options *options, enum option option,
             const char *first, const char *second, const char *third,
             struct error *error)
{
  const char *choices[] = { first, second, third };
  const char *value = options->values[option];

  if (value == NULL)
    return 0;
  for (size_t i = 0; i < ARRAY_LENGTH (choices); i++)
    if (strcmp (value, choices[i]) == 0)
      return (int)i + 1;
  return error_set (error, EINVAL, "--%s must be %s, %s or %s, not '%s'",
                    own_options[option].name, first, second, third, value);
}

static int
read_store_config (struct options *options, struct error *error)
{
  const char *const *values = options->values;
  struct store_config *store = &options->store;
  const int durability = read_choice (options, OPTION_DURABILITY, "async",
                                      "sync", "shutdown", error);

  store->scrub_interval = 30 * DAY;
  if (durability < 0 ||
      option_interval (&own_options[OPTION_SCRUB_EVERY],
                       values[OPTION_SCRUB_EVERY], &store->scrub_interval,
                       error) < 0 ||
      read_size (options, OPTION_SCRUB_RATE, 64 * KIB, &store->scrub_rate,
                 error) < 0 ||
      read_size (options, OPTION_CACHE, MIB, &store->cache_bytes, error) < 0 ||
      read_size (options, OPTION_MAX_MEMORY, MIB, &store->memory_bytes, error) <
          0 ||
      read_size (options, OPTION_LOG_SIZE, KIB, &store->log_bytes, error) < 0 ||
      option_timeout (&own_options[OPTION_TIMEOUT], values[OPTION_TIMEOUT],
                      &store->device.timeout, error) < 0)
    return -EINVAL;
  if (values[OPTION_PROFILE] != NULL &&
      (store->profile = profile_find (values[OPTION_PROFILE])) == NULL)
    return error_set (error, EINVAL,
                      "--profile must be default or paper, not '%s'",
                      values[OPTION_PROFILE]);
  store->durability = (enum durability)durability;
  store->classes = values[OPTION_CLASSES];
  store->keep_space = values[OPTION_PREALLOCATE] != NULL;
  store->salvage = store->device.read_only = values[OPTION_SALVAGE] != NULL;
  store->device.exclusive = true;
  return 0;
}

static int
check_combination (const struct options *options, struct error *error)
{
  const char *const *values = options->values;
  const enum option last = OPTION_COUNT - 1;
  const enum option source =
      values[OPTION_CLUSTER] != NULL ? OPTION_CLUSTER : OPTION_VOLUME;

  if (options_need (own_options, values, OPTION_CLUSTER_LISTEN,
                    OPTION_CLUSTER_KEY, OPTION_CLUSTER, error) < 0)
    return -EINVAL;
  if (values[OPTION_CLUSTER] == NULL &&
      (values[OPTION_VOLUME] == NULL) == (values[OPTION_NBD] == NULL))
    return error_set (error, EINVAL,
                      "give either --volume FILE or --nbd URI, "
                      "or --cluster rbd:POOL/NAME");
  if (values[OPTION_NBD_TLS_PSK] != NULL &&
      values[OPTION_NBD_TLS_CERTIFICATES] != NULL)
    return error_set (error, EINVAL,
                      "give either --nbd-tls-psk or --nbd-tls-certificates");
  if (options_need (own_options, values, OPTION_SIZE, OPTION_SIZE, source,
                    error) < 0 ||
      options_need (own_options, values, OPTION_TIMING, last, source, error) <
          0)
    return -EINVAL;
  return options_need (own_options, values, OPTION_NBD_USER, last,
                       OPTION_NBD_LISTEN, error);
}

/* What keeps nbdkit between memfisd and the volume, or NULL. */
static const char *
find_go_between (const struct options *options)
{
  static const char *const arguments[] = {
    "--fi", "timing=", "seek=", "rate=", "raw-write=", "preallocate="
  };
  const char *const *values = options->values;
  const char *timing = values[OPTION_TIMING];

  if (values[OPTION_NBD] != NULL)
    return "--nbd";
  if (names_rbd_image (values[OPTION_VOLUME]) || values[OPTION_CLUSTER] != NULL)
    return "a volume on Ceph";
  if ((timing != NULL && strcmp (timing, "none") != 0) ||
      values[OPTION_SEEK] != NULL || values[OPTION_RATE] != NULL)
    return "a timing model";
  if (options->filters.count > 0)
    return "a filter";
  for (size_t i = 0; i < options->nbdkit_arguments.count; i++)
    for (size_t j = 0; j < ARRAY_LENGTH (arguments); j++)
      if (strncmp (options->nbdkit_arguments.values[i], arguments[j],
                   strlen (arguments[j])) == 0)
        return options->nbdkit_arguments.values[i];
  return NULL;
}

static int
read_volume_access (struct options *options, struct error *error)
{
  enum {
    AUTO = 1,
    DIRECT,
    NBD
  };
  const int choice = read_choice (options, OPTION_VOLUME_ACCESS, "auto",
                                  "direct", "nbd", error);
  const char *go_between = find_go_between (options);

  if (choice == DIRECT && go_between != NULL)
    return error_set (error, EINVAL,
                      "--volume-access direct does not go with %s", go_between);
  options->is_direct = choice != NBD && go_between == NULL;
  return MIN (choice, 0);
}

int
options_parse (struct options *options, char *const *arguments,
               struct error *error)
{
  *options = (struct options){ 0 };
  while (*arguments != NULL)
    if (take_option (options, &arguments, error) < 0)
      return -EINVAL;
  if (options->values[OPTION_HELP] != NULL ||
      options->values[OPTION_VERSION] != NULL)
    return 0;
  if (check_combination (options, error) < 0 ||
      read_size (options, OPTION_SIZE, VOLUME_LEAST_BYTES, &options->size,
                 error) < 0 ||
      read_choice (options, OPTION_TIMING, "none", "paper", "flash", error) <
          0 ||
      read_volume_access (options, error) < 0)
    return -EINVAL;
  return read_store_config (options, error);
}
