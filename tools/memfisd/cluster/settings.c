#include "tools/memfisd/cluster/settings.h"

#include <errno.h>
#include <inttypes.h>
#include <nettle/hmac.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/address.h"
#include "engine/base/array.h"
#include "engine/base/bytes.h"
#include "engine/base/text-file.h"
#include "tools/memfisd/messages.h"
#include "tools/memfisd/ownership.h"
#include "tools/memfisd/volume.h"

#define KEY_FILE_LIMIT (64 * KIB)
#define CLUSTER_NAME_LIMIT 64

static const struct {
  enum option option;
  const char *reason;
} misfits[] = {
  { OPTION_NBD, "each shard is an RBD image" },
  { OPTION_STANDBY, "every node stands by for the others" },
  { OPTION_SALVAGE, "salvage a shard's image alone, with --volume" },
  { OPTION_PROFILE, "make such a store alone, and let it join as a shard" },
  { OPTION_CLASSES, "make such a store alone, and let it join as a shard" },
  { OPTION_DIRECT_GROUP, "clients do not map a shard" },
  { OPTION_NBD_LISTEN, "disks attach on the node that has their shard" },
};

static int
check_mix (const struct options *options, struct error *error)
{
  const char *const *values = options->values;

  if (values[OPTION_CLUSTER_LISTEN] == NULL ||
      values[OPTION_CLUSTER_KEY] == NULL)
    return error_set (error, EINVAL,
                      "--cluster needs --cluster-listen HOST:PORT and "
                      "--cluster-key FILE");
  for (size_t i = 0; i < ARRAY_LENGTH (misfits); i++)
    if (values[misfits[i].option] != NULL)
      return error_set (error, EINVAL, "--%s does not go with --cluster: %s",
                        own_options[misfits[i].option].name, misfits[i].reason);
  if (options->store.durability == DURABILITY_SHUTDOWN)
    return error_set (error, EINVAL,
                      "--durability shutdown does not go with --cluster: there "
                      "would be nothing to take over");
  return 0;
}

static int
read_names (struct node_settings *settings, struct error *error)
{
  const char *const *values = settings->options->values;
  struct image_name root;

  if (image_name_parse (&settings->name, values[OPTION_CLUSTER], NULL) < 0 ||
      strlen (settings->name.image) > CLUSTER_NAME_LIMIT)
    return error_set (error, EINVAL,
                      "--cluster must be rbd:POOL/NAME, with a NAME of %d "
                      "bytes at most, not '%s'",
                      CLUSTER_NAME_LIMIT, values[OPTION_CLUSTER]);
  if (values[OPTION_VOLUME] != NULL &&
      image_name_parse (&root, values[OPTION_VOLUME], NULL) < 0)
    return error_set (error, EINVAL,
                      "with --cluster, --volume must be rbd:POOL/IMAGE: the "
                      "store that is to be its root");
  return 0;
}

static bool
can_be_dialled (const struct sockaddr *address)
{
  const struct sockaddr_in *four = (const void *)address;
  const struct sockaddr_in6 *six = (const void *)address;

  if (address->sa_family == AF_INET)
    return four->sin_port != 0 && four->sin_addr.s_addr != INADDR_ANY;
  return six->sin6_port != 0 && !IN6_IS_ADDR_UNSPECIFIED (&six->sin6_addr);
}

static int
resolve (const char *text, struct addrinfo **address, struct error *error)
{
  struct error cause;

  if (strlen (text) >= CLUSTER_ADDRESS_SIZE)
    return error_set (error, EINVAL, "--cluster-listen: that is too long");
  if (address_resolve (text, address, &cause) < 0)
    return error_set (error, cause.code, "--cluster-listen: %s", cause.text);
  if (can_be_dialled ((*address)->ai_addr))
    return 0;
  freeaddrinfo (*address);
  return error_set (error, EINVAL,
                    "--cluster-listen %s: other nodes connect to this, so give "
                    "one address of this host, and a fixed port",
                    text);
}

static int
read_key (struct node_settings *settings, struct error *error)
{
  const char *path = settings->options->values[OPTION_CLUSTER_KEY];
  struct text_file file;
  int result = text_file_read (&file, path, KEY_FILE_LIMIT, error);
  const char *line = result == 0 ? text_file_line (&file) : NULL;
  const size_t length = line != NULL ? strlen (line) : 0;
  struct stat status;

  if (length >= CLUSTER_KEY_LEAST && length <= CLUSTER_KEY_LIMIT &&
      text_file_line (&file) == NULL)
    memcpy (settings->key, line, length + 1);
  else if (result == 0)
    result = error_set (error, EBADMSG,
                        "%s must hold one line of %d to %d bytes; make one "
                        "with \"openssl rand -hex 32\"",
                        path, CLUSTER_KEY_LEAST, CLUSTER_KEY_LIMIT);
  text_file_free (&file);
  if (result == 0 && stat (path, &status) == 0 &&
      (status.st_mode & S_IROTH) != 0)
    log_line (&messages, LOG_LEVEL_WARNING,
              "anyone can read %s, and with it every file of the cluster",
              path);
  return result;
}

int
settings_read (struct node_settings *settings, const struct options *options,
               struct error *error)
{
  const char *silence = options->values[OPTION_TAKEOVER_AFTER];
  struct addrinfo *address = NULL;
  int result = check_mix (options, error);

  *settings = (struct node_settings){
    .options = options,
    .address = options->values[OPTION_CLUSTER_LISTEN],
    .memory_limit = options->store.memory_bytes != 0
                        ? options->store.memory_bytes
                        : store_default_memory (
                              MAX (options->store.cache_bytes,
                                   profile_get (PROFILE_DEFAULT)->cache_bytes)),
  };
  if (result == 0)
    result = read_names (settings, error);
  if (result == 0)
    result = ownership_check (options, error);
  if (result == 0 && silence != NULL)
    result = takeover_parse (silence, &settings->grace, error);
  if (result == 0)
    result = volume_choose_size (options, &settings->root_size, error);
  if (result == 0)
    result = resolve (settings->address, &address, error);
  if (result < 0)
    return result;
  freeaddrinfo (address);
  return read_key (settings, error);
}

int
settings_listen (const struct node_settings *settings, struct error *error)
{
  const int on = 1;
  struct addrinfo *address;
  int result = resolve (settings->address, &address, error), fd;

  if (result < 0)
    return result;
  fd = socket (address->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
  if (fd < 0 || setsockopt (fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) < 0 ||
      bind (fd, address->ai_addr, address->ai_addrlen) < 0 ||
      listen (fd, SOMAXCONN) < 0)
    result =
        error_set (error, errno, "cannot listen on %s: %m", settings->address);
  freeaddrinfo (address);
  if (result < 0 && fd >= 0)
    close (fd);
  return result < 0 ? result : fd;
}

void
settings_print_key (const struct node_settings *settings, uint64_t cluster_id,
                    char print[KEY_PRINT_SIZE])
{
  uint8_t id[sizeof cluster_id], digest[KEY_PRINT_SIZE / 2];
  struct hmac_sha256_ctx hmac;

  store_le64 (id, cluster_id);
  hmac_sha256_set_key (&hmac, strlen (settings->key),
                       (const uint8_t *)settings->key);
  hmac_sha256_update (&hmac, sizeof id, id);
  hmac_sha256_digest (&hmac, sizeof digest, digest);
  for (size_t i = 0; i < sizeof digest; i++)
    sprintf (print + 2 * i, "%02x", digest[i]);
}

void
settings_name_volume (const struct node_settings *settings, uint32_t shard,
                      uint64_t token, char volume[MEMFIS_VOLUME_SIZE])
{
  snprintf (volume, MEMFIS_VOLUME_SIZE,
            RBD_PREFIX "%s/%.*s.%" PRIu32 ".%08" PRIx32, settings->name.pool,
            CLUSTER_NAME_LIMIT, settings->name.image, shard, (uint32_t)token);
}
