/* nbdkit's callbacks: from its conventions to those of export.h. */

#include "config.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "engine/base/array.h"
#include "engine/base/takeover.h"
#include "engine/base/text.h"
#include "plugin/disk/attachment.h"
#include "plugin/exports/export.h"
#include "plugin/follower.h"
#include "plugin/nbdkit.h"

#define THREAD_MODEL NBDKIT_THREAD_MODEL_PARALLEL
#define EXTENTS_PER_REPLY 4096

/* nbdkit gives its callbacks no context. */
static struct settings settings;
static struct volume *volume;
static struct follower *follower; /* If the volume is handed over. */
static struct attachments attachments = ATTACHMENTS_INITIALIZER;

/* Each connection negotiates on a thread of its own. */
static _Thread_local bool has_listed;

enum audience {
  FOR_TRUSTED,
  FOR_TRUSTED_OR_LOCAL,
  FOR_ALL,
};

static const struct kind {
  const char *name; /* With a final slash, a prefix. */
  export_opener *open;
  enum audience audience;
  bool read_only;
} kinds[] = {
  { "", export_open_volume, FOR_TRUSTED, false },
  { "class/", export_open_class, FOR_TRUSTED, false },
  { "manager", export_open_manager, FOR_TRUSTED, false },
  { "manager/", export_open_manager, FOR_TRUSTED, false },
  { "stats", export_open_stats, FOR_TRUSTED_OR_LOCAL, true },
  { "file/", export_open_file, FOR_ALL, false },
  { "file-ro/", export_open_file, FOR_ALL, true },
};

/* Logs ERROR, after SUBJECT unless that is NULL, and returns -1. */
static int
report (const char *subject, const struct error *error)
{
  char line[sizeof error->text + 512], safe[2 * sizeof line];

  snprintf (line, sizeof line, "%.500s%s%s", subject == NULL ? "" : subject,
            subject == NULL ? "" : ": ", error->text);
  nbdkit_error ("%s", text_escape (line, safe, sizeof safe));
  return -1;
}

static int
on_config (const char *key, const char *value)
{
  struct error error;

  return settings_parse (&settings, key, value, &error) < 0
             ? report (key, &error)
             : 0;
}

static int
on_config_complete (void)
{
  struct error error;

  return settings_finish (&settings, &error) < 0 ? report (NULL, &error) : 0;
}

/* One head serves one request at a time, and worker threads would only shuffle
 * them into seeks that the client did not ask for.
 */
static int
on_thread_model (void)
{
  return settings.timing.has_head ? NBDKIT_THREAD_MODEL_SERIALIZE_REQUESTS
                                  : THREAD_MODEL;
}

static int
open_volume (void)
{
  struct error error;

  if ((settings.has_handover
           ? follower_start (&follower, &volume, &settings, attachments_revoke,
                             &attachments, &error)
           : volume_open (&volume, &settings, NULL, attachments_revoke,
                          &attachments, &error)) < 0)
    return report (NULL, &error);
  attachments.volume = volume;
  attachments.control_socket = settings.manager;
  return 0;
}

/* Ceph's threads would not survive nbdkit's fork into the background. */
static int
on_get_ready (void)
{
  const bool must_wait = names_rbd_image (settings.backing.name) &&
                         !settings.backing.has_heartbeat;

  return must_wait ? 0 : open_volume ();
}

static int
on_after_fork (void)
{
  return volume == NULL ? open_volume () : 0;
}

static void
on_unload (void)
{
  /* nbdkit quits without closing connections, and their disks have threads. */
  attachments_end (&attachments);
  if (follower != NULL)
    follower_stop (follower);
  if (volume != NULL)
    volume_close (volume);
  settings_free (&settings);
}

static bool
admits (enum audience audience, const struct peer *peer)
{
  return audience == FOR_ALL || peer->is_trusted ||
         (audience == FOR_TRUSTED_OR_LOCAL && peer->is_local);
}

static int
list_raw_exports (struct nbdkit_exports *exports)
{
  uint32_t sizes[CLASS_LIMIT];
  const uint32_t class_count = volume_classes (volume, sizes);

  if (nbdkit_add_export (exports, "", NULL) < 0)
    return -1;
  for (uint32_t i = 0; i < class_count; i++) {
    char class_name[CLASS_NAME_SIZE], name[2 * CLASS_NAME_SIZE];

    snprintf (name, sizeof name, "class/%s",
              layout_class_name (sizes[i], class_name));
    if (nbdkit_add_export (exports, name, NULL) < 0)
      return -1;
  }
  return nbdkit_add_export (exports, "manager", NULL);
}

static int
on_list_exports (int read_only, int is_tls, struct nbdkit_exports *exports)
{
  struct error error;
  struct peer peer;

  (void)read_only;
  if (peer_identify (&peer, &settings, is_tls, &error) < 0)
    return report (NULL, &error);
  has_listed = true;
  if (follower != NULL)
    follower_catch_up (follower);
  if (admits (FOR_TRUSTED, &peer) && list_raw_exports (exports) < 0)
    return -1;
  return admits (FOR_TRUSTED_OR_LOCAL, &peer)
             ? nbdkit_add_export (exports, "stats", NULL)
             : 0;
}

static const struct kind *
find_kind (const char *name)
{
  for (size_t i = 0; i < ARRAY_LENGTH (kinds); i++) {
    const size_t length = strlen (kinds[i].name);
    const bool is_prefix = length > 0 && kinds[i].name[length - 1] == '/';

    if (strncmp (name, kinds[i].name, length) == 0 &&
        (name[length] != '\0') == is_prefix)
      return &kinds[i];
  }
  return NULL;
}

static int
open_export (struct view **view, const char *name, bool read_only,
             struct error *error)
{
  const struct kind *kind = find_kind (name);
  struct peer peer;
  const int result =
      peer_identify (&peer, &settings, nbdkit_is_tls () == 1, error);

  if (result < 0)
    return result;
  if (kind == NULL)
    return error_set (error, ENOENT, "there is no such export");
  if (!admits (kind->audience, &peer))
    return error_set (error, EACCES,
                      peer.is_local
                          ? "only root and the server's user may have it"
                          : "it is offered over TCP only with tcp-raw=true");
  if (follower != NULL)
    follower_catch_up (follower);
  return kind->open (view,
                     &(struct export_request){
                         .volume = volume,
                         .attachments = &attachments,
                         .peer = &peer,
                         .argument = name + strlen (kind->name),
                         .read_only = read_only || kind->read_only,
                         .has_listed = has_listed,
                     },
                     error);
}

static void *
on_open (int read_only)
{
  const char *name = nbdkit_export_name ();
  struct view *view = NULL;
  struct error error;

  if (name != NULL && open_export (&view, name, read_only, &error) < 0) {
    report (*name == '\0' ? "the default export" : name, &error);
    return NULL;
  }
  return view;
}

static void
on_close (void *handle)
{
  struct view *view = handle;

  view->ops->close (view);
}

static const char *
on_export_description (void *handle)
{
  return ((const struct view *)handle)->description;
}

static int64_t
on_get_size (void *handle)
{
  return (int64_t)((const struct view *)handle)->size;
}

static int
on_can_write (void *handle)
{
  return ((const struct view *)handle)->is_writable;
}

static int
on_can_multi_conn (void *handle)
{
  return ((const struct view *)handle)->is_shareable;
}

static int
on_can_flush (void *handle)
{
  return ((const struct view *)handle)->ops->flush != NULL;
}

static int
on_can_extents (void *handle)
{
  return ((const struct view *)handle)->ops->extent != NULL;
}

static int
on_is_rotational (void *handle)
{
  (void)handle;
  return settings.timing.has_head;
}

/* NBD has few error codes, and nbdkit would call the others EINVAL. */
static int
fail (int result)
{
  const int code = -result;
  const bool survives = code == EPERM || code == EROFS || code == ENOMEM ||
                        code == ENOSPC || code == EDQUOT || code == EFBIG ||
                        code == ESHUTDOWN;

  nbdkit_set_error (survives ? code : EIO);
  return -1;
}

static int
answer (int result, const char *verb, uint64_t length, uint64_t offset)
{
  if (result >= 0)
    return 0;
  nbdkit_error ("cannot %s %" PRIu64 " bytes at %" PRIu64 ": %s", verb, length,
                offset, strerror (-result));
  return fail (result);
}

static int
on_pread (void *handle, void *buffer, uint32_t length, uint64_t offset,
          uint32_t flags)
{
  struct view *view = handle;

  (void)flags;
  return answer (view->ops->read (view, buffer, length, offset), "read", length,
                 offset);
}

/* For FUA, nbdkit follows a change with a flush. */
static int
change (struct view *view, const char *verb, const struct change *what)
{
  return answer (view->ops->change (view, what), verb, what->length,
                 what->address);
}

static int
on_pwrite (void *handle, const void *data, uint32_t length, uint64_t offset,
           uint32_t flags)
{
  (void)flags;
  return change (handle, "write",
                 &(struct change){ CHANGE_WRITE, data, length, offset });
}

static int
on_zero (void *handle, uint32_t length, uint64_t offset, uint32_t flags)
{
  const enum change_kind kind =
      flags & NBDKIT_FLAG_MAY_TRIM ? CHANGE_ZERO_OR_TRIM : CHANGE_ZERO;

  return change (handle, "zero",
                 &(struct change){ kind, NULL, length, offset });
}

static int
on_trim (void *handle, uint32_t length, uint64_t offset, uint32_t flags)
{
  (void)flags;
  return change (handle, "trim",
                 &(struct change){ CHANGE_TRIM, NULL, length, offset });
}

static int
on_flush (void *handle, uint32_t flags)
{
  struct view *view = handle;
  const int result = view->ops->flush (view);

  (void)flags;
  if (result == 0)
    return 0;
  nbdkit_error ("cannot flush: %s", strerror (-result));
  return fail (result);
}

static int
on_extents (void *handle, uint32_t length, uint64_t offset, uint32_t flags,
            struct nbdkit_extents *extents)
{
  struct view *view = handle;
  const uint64_t end = offset + length;
  int room = flags & NBDKIT_FLAG_REQ_ONE ? 1 : EXTENTS_PER_REPLY;

  for (; offset < end && room > 0; room--) {
    bool is_hole;
    const int64_t run =
        view->ops->extent (view, end - offset, offset, &is_hole);

    if (run < 0)
      return answer ((int)run, "map", end - offset, offset);
    if (nbdkit_add_extent (extents, offset, (uint64_t)run,
                           is_hole ? NBDKIT_EXTENT_HOLE | NBDKIT_EXTENT_ZERO
                                   : 0) < 0)
      return -1;
    offset += (uint64_t)run;
  }
  return 0;
}

static struct nbdkit_plugin plugin = {
  .name = "memfis",
  .longname = "MEMFiS volume plugin",
  .version = PACKAGE_VERSION,
  .description = "Serves a MEMFiS volume, its size classes and its files.",
  .config_help =
      "volume=FILE              A file or block device.\n"
      "volume=rbd:POOL/IMAGE    A Ceph RBD image.\n"
      "ceph-user=NAME           Who to be in Ceph (default admin).\n"
      "standby=true             Wait while another server has the image.\n"
      "takeover-after=SECONDS   Fence a server that is silent for so long.\n"
      "size=SIZE                For a new file; alone, a volume in RAM.\n"
      "preallocate=true         Hold the volume's space on the host.\n"
      "profile=default|paper    With paper, the size and classes of the "
      "paper.\n"
      "timing=none|paper|flash  The device to model.\n"
      "seek=10ms rate=10MB      Its access time, and bytes a second.\n"
      "clock=real|virtual       Delay the replies, or only count.\n"
      "manager=SOCKET           memfisd's control socket, for file/PATH.\n"
      "raw-write=true           Let raw exports overwrite a store.\n"
      "tcp-user=USER|UID:GID    Who TCP clients are, for file/PATH.\n"
      "tcp-raw=true             Offer raw exports and manager over TCP.\n"
      "tcp-tls=true             Refuse every TCP client without TLS.\n"
      "tcp-insecure=true        Admit other hosts without TLS.",
  .magic_config_key = "volume",
  .config = on_config,
  .config_complete = on_config_complete,
  .thread_model = on_thread_model,
  .get_ready = on_get_ready,
  .after_fork = on_after_fork,
  .unload = on_unload,
  .list_exports = on_list_exports,
  .open = on_open,
  .close = on_close,
  .export_description = on_export_description,
  .get_size = on_get_size,
  .can_write = on_can_write,
  .can_multi_conn = on_can_multi_conn,
  .can_flush = on_can_flush,
  .can_extents = on_can_extents,
  .is_rotational = on_is_rotational,
  .pread = on_pread,
  .pwrite = on_pwrite,
  .zero = on_zero,
  .trim = on_trim,
  .flush = on_flush,
  .extents = on_extents,
};

struct nbdkit_plugin *plugin_init (void);

NBDKIT_REGISTER_PLUGIN (plugin)
