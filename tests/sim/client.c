/* Clients that run random operations, each in a folder of its own, and hold the
 * store to the model.  One that is refused must have changed nothing.
 */

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "engine/base/array.h"
#include "engine/store/direct.h"
#include "tests/model/trial.h"
#include "tests/sim/history.h"
#include "tests/sim/world.h"

struct client {
  const char *folder;
  uint64_t id;
  struct history history;
  struct store_file *files[MODEL_DESCRIPTORS];
  struct store_seat seat; /* For reading by itself, as libmemfis does. */
  struct desk desk;
  bool is_seated;
  bool is_busy;    /* The latest state is only begun. */
  bool has_damage; /* So any of its files may give EIO, but no wrong byte. */
};

static struct model *
model_of (const struct client *client)
{
  return &history_latest (&client->history)->model;
}

static struct store_at
locate (const struct client *client, const char *path, uint32_t flags)
{
  return (struct store_at){
    .user = &superuser, .base = client->id, .path = path, .flags = flags
  };
}

static struct store_at
subject_of (const struct client *client, const struct operation *op)
{
  struct store_at at = locate (client, op->path, op->options.flags);
  struct memfis_stat stat = { .version = MODEL_IF_STALE };

  at.if_version = op->options.if_version;
  if (at.if_version == MODEL_IF_CURRENT) {
    const struct store_at same = locate (
        client, op->path, op->kind == OP_APPEND ? at.flags : MEMFIS_NOFOLLOW);

    store_stat (world.store, &same, &stat);
    at.if_version = stat.version;
  }
  return at;
}

static int64_t
put_through_draft (const struct store_at *at, const struct operation *op)
{
  const size_t half = op->length / 2;
  struct store_file *draft;
  int64_t result = store_open_draft (
      world.store, at, op->length % 2 ? (int64_t)op->length : -1, &draft);

  if (result < 0)
    return result;
  result = store_write (draft, op->data, half, STORE_AT_POSITION);
  if (result >= 0)
    result = store_write (draft, op->data + half, op->length - half,
                          STORE_AT_POSITION);
  if (result >= 0)
    result = store_publish (draft, at, &op->options.attributes, NULL);
  store_close (draft);
  return result;
}

static int64_t
write_in_pieces (struct store_file *file, const struct operation *op)
{
  const size_t half = op->length / 2;
  struct store_long_write write;
  int result = store_long_write_begin (&write, file, op->offset, op->length);

  /* With no room to stage it, the pieces would be two changes. */
  if (result == 0 && write.stage == NULL)
    result = -ENOSPC;
  if (result == 0)
    result = store_long_write_add (&write, op->data, half);
  if (result == 0)
    result = store_long_write_add (&write, op->data + half, op->length - half);
  return store_long_write_end (&write, result);
}

/* Others go on while the pages are out, and must not change them. */
static bool
read_on_loan (struct store_file *file, struct trial *trial)
{
  const struct operation *op = &trial->operation;
  struct cache_loan loan = { 0 };
  uint8_t *to = (uint8_t *)trial->buffer;

  if (op->offset < 0 || op->length == 0 ||
      store_lend (file, (uint64_t)op->offset, op->length, &loan) < 0)
    return false;
  usleep (100);
  for (size_t i = 0; i < loan.count; i++)
    to = mempcpy (to, loan.parts[i].iov_base, loan.parts[i].iov_len);
  cache_return (&loan);
  return true;
}

static int64_t
perform_in_store (struct client *client, struct store_file *file,
                  struct trial *trial)
{
  const struct operation *op = &trial->operation;
  int64_t result;

  switch (op->kind) {
  case OP_CLOSE:
    desk_set_bit (&client->desk.direct, op->fd, false);
    desk_set_bit (&client->desk.served, op->fd, false);
    store_close (file);
    client->files[op->fd] = NULL;
    return 0;
  case OP_READ:
    if (one_in (3) && read_on_loan (file, trial))
      return (int64_t)op->length;
    return store_read (file, trial->buffer, op->length, op->offset, 0);
  case OP_WRITE:
    result =
        (model_of (client)->files[op->fd].flags & O_APPEND) == 0 && one_in (6)
            ? write_in_pieces (file, op)
            : store_write (file, op->data, op->length, op->offset);
    return result < 0 ? result : (int64_t)op->length;
  case OP_SEEK:
    return store_seek (file, op->offset, SEEK_SET);
  case OP_TRUNCATE:
    return store_truncate (file, (uint64_t)op->offset);
  default:
    return store_allocate (file, op->mode, (uint64_t)op->offset, op->length);
  }
}

/* What the reader declines goes to the store, as in memfisd. */
static int64_t
perform_on_file (struct client *client, struct trial *trial)
{
  const struct operation *op = &trial->operation;
  const struct reader *reader = &client->seat.reader;
  struct desk *desk = &client->desk;
  struct store_file **file = &client->files[op->fd];
  int64_t result = READER_DECLINES;

  if (!desk_bit (&desk->direct, op->fd))
    return *file != NULL ? perform_in_store (client, *file, trial) : -EBADF;
  if (op->kind == OP_READ)
    result =
        reader_read (reader, op->fd, trial->buffer, op->length, op->offset);
  else if (op->kind == OP_SEEK)
    result = reader_seek (reader, op->fd, op->offset, SEEK_SET);
  else if (op->kind == OP_CLOSE)
    result = reader_close (reader, op->fd);
  if (result != READER_DECLINES)
    return result;
  if (*file == NULL)
    require (store_adopt (world.store, &superuser, desk->ids[op->fd], file) ==
             0);
  desk_set_bit (&desk->served, op->fd, true);
  store_seek (*file, (int64_t)desk->positions[op->fd], SEEK_SET);
  result = perform_in_store (client, *file, trial);
  if (*file != NULL)
    desk->positions[op->fd] = (uint64_t)store_seek (*file, 0, SEEK_CUR);
  return result;
}

static int64_t
open_file (struct client *client, const struct store_at *at,
           const struct operation *op)
{
  const int fd = __builtin_ctzll (~(client->desk.direct | client->desk.served));
  int result = READER_DECLINES;

  if (op->mode == O_RDONLY && op->offset == -1 &&
      at->if_version == MEMFIS_IF_ANY && !one_in (4))
    result = reader_open (&client->seat.reader, at, NULL);
  if (result != READER_DECLINES)
    return result;
  result = store_open (world.store, at, op->mode, &op->options.attributes,
                       op->offset, &client->files[fd], NULL);
  desk_set_bit (&client->desk.served, fd, result == 0);
  return result < 0 ? result : fd;
}

static int64_t
get_file (struct client *client, const struct store_at *at, struct trial *trial)
{
  const size_t size = trial->operation.length;
  const ssize_t result = one_in (2) ? reader_get (&client->seat.reader, at,
                                                  trial->buffer, size, NULL)
                                    : READER_DECLINES;

  if (result == READER_DECLINES && one_in (4) &&
      store_stat (world.store, at, &trial->stat) == 0 && client->is_seated)
    store_fetch (world.store, &client->seat, (uint32_t)trial->stat.id, 0, size);
  return result != READER_DECLINES
             ? result
             : store_get (world.store, at, trial->buffer, size, NULL);
}

static int64_t
perform (struct client *client, struct trial *trial)
{
  static const uint32_t types[] = {
    [OP_MKDIR] = S_IFDIR, [OP_MKFIFO] = S_IFIFO, [OP_SYMLINK] = S_IFLNK
  };
  const struct operation *op = &trial->operation;
  const struct memfis_attributes *attributes = &op->options.attributes;
  const struct store_at at = subject_of (client, op),
                        from = locate (client, op->other, 0);
  struct store *store = world.store;

  switch (op->kind) {
  case OP_PUT:
    return store_put (store, &at, attributes, op->data, op->length, NULL);
  case OP_DRAFT:
    return put_through_draft (&at, op);
  case OP_GET:
    return get_file (client, &at, trial);
  case OP_APPEND:
    return store_append (store, &at, attributes, op->data, op->length);
  case OP_TRANSACT:
    trial_fill_steps (trial, client->folder,
                      subject_of (client, op->steps).if_version);
    return store_transact (store, &superuser, trial->steps, op->step_count,
                           NULL);
  case OP_STAT:
    return store_stat (store, &at, &trial->stat);
  case OP_MKDIR:
  case OP_MKFIFO:
  case OP_SYMLINK:
    return store_make (store, &at, types[op->kind], attributes, 0, op->other,
                       NULL);
  case OP_LINK:
    return store_link (store, &from, &at, NULL);
  case OP_RENAME:
    return store_rename (store, &from, &at);
  case OP_CLONE:
    return store_clone (store, &from, &at);
  case OP_REMOVE:
    return store_remove (store, &at);
  case OP_CHANGE:
    return store_change (store, &at, attributes, NULL);
  case OP_SET_XATTR:
  case OP_REMOVE_XATTR:
    return store_set_xattr (store, &at, model_xattr_names[op->xattr], op->data,
                            op->length, op->mode);
  case OP_OPEN:
    return open_file (client, &at, op);
  default:
    return perform_on_file (client, trial);
  }
}

static void
compare (struct client *client, struct store *store, bool is_running)
{
  struct model found;
  const int result = model_load (&found, store, client->folder);

  if (result != 0 && !(result > 0 && client->has_damage) &&
      !(is_running && world_excuses (result > 0 ? -EIO : result)))
    die ("%s has files that cannot be read (%d)", client->folder, result);
  if (result >= 0 && !history_allows (&client->history, &found, is_running))
    die ("%s is wrong %s", client->folder,
         is_running ? "in the running store" : "after a power cut");
  model_free (&found);
}

static bool
is_refusal (const struct client *client, const struct trial *trial,
            int64_t result)
{
  for (size_t i = 0; i < trial->expected.error_count; i++)
    if (result == -trial->expected.errors[i])
      return false;
  if (result == -ENOSPC && trial->operation.kind == OP_REMOVE &&
      !world_excuses_delete (-ENOSPC))
    die ("a delete has no room");
  return world_excuses (result) || (result == -EIO && client->has_damage);
}

static void
leave (void *self)
{
  struct client *client = self;

  for (size_t i = 0; i < MODEL_DESCRIPTORS; i++)
    if (client->files[i] != NULL) {
      store_close (client->files[i]);
      client->files[i] = NULL;
    }
  if (client->is_seated)
    store_unseat (world.store, &client->seat);
  client->is_seated = false;
}

static void
note_removal (struct client *client, const struct operation *op)
{
  struct state *state = history_latest (&client->history);
  struct place place;

  state->shrinking = NULL;
  if (op->kind == OP_REMOVE && (op->options.flags & MEMFIS_RECURSIVE) != 0 &&
      model_resolve (&state->model, op->path, false, &place) == 0)
    state->shrinking = *place.slot;
}

/* Takes over OPERATION. */
static int64_t
run_operation (struct client *client, struct operation operation)
{
  struct trial trial = { .operation = operation };
  struct operation *op = &trial.operation;
  int64_t result;

  if (op->kind == OP_GET || op->kind == OP_READ)
    trial.buffer = malloc (op->length + 1);
  if (world.is_tracing)
    operation_print (op);
  note_removal (client, op);
  model_apply (&history_push (&client->history)->model, op, &trial.expected);
  client->is_busy = true;
  result = perform (client, &trial);
  trace ("%s: %lld", client->folder, (long long)result);
  world.operations++;
  if (volume_failure () != 0)
    world.is_ending = true; /* What it did may or may not come back. */
  else if (is_refusal (client, &trial, result)) {
    world.refusals++;
    history_pop (&client->history);
    client->is_busy = false;
    compare (client, world.store, true);
  }
  else if (!trial_judge (&trial, result)) {
    operation_print (op);
    die ("%s disagrees with the model", client->folder);
  }
  else
    client->is_busy = false;
  operation_free (op);
  free (trial.expected.read.data);
  free (trial.buffer);
  return result;
}

static void
run_any_operation (struct client *client)
{
  uint64_t random = below (UINT64_MAX);
  struct operation operation;

  model_generate (model_of (client), &random, &operation);
  run_operation (client, operation);
}

/* Writes over all or a part of the file's first LENGTH bytes. */
static void
overwrite (struct client *client, const char *path, size_t length)
{
  struct operation open = { .kind = OP_OPEN, .mode = O_RDWR, .offset = -1 };
  struct operation write = { .kind = OP_WRITE,
                             .length =
                                 one_in (2) ? length : 1 + below (length) };

  if ((client->desk.direct | client->desk.served) >> (MODEL_DESCRIPTORS - 1))
    run_operation (client, (struct operation){ .kind = OP_CLOSE,
                                               .fd = MODEL_DESCRIPTORS - 1 });
  strcpy (open.path, path);
  write.fd = world.is_ending ? -1 : (int)run_operation (client, open);
  if (write.fd < 0 || world.is_ending)
    return;
  write.data = memset (malloc (length), 'w', length);
  run_operation (client, write);
}

/* Only where a checksum that is durable can tell, and not in the last commit,
 * where it would look like a torn write.
 */
static void
damage_a_file (struct client *client)
{
  const char path[] = { (char)('a' + below (MODEL_NAMES)), '\0' };
  const struct store_at at = locate (client, path, MEMFIS_NOFOLLOW);
  const struct memfis_attributes touch = { .set = MEMFIS_SET_ATIME };
  struct memfis_extent before = { 0 }, after = { 0 };

  store_extents (world.store, &at, 0, &before, 1);
  if ((before.flags & MEMFIS_EXTENT_CHECKSUM) == 0 || before.length == 0 ||
      world_has_unsummed (&before))
    return;
  world_sync ();
  if (store_change (world.store, AT (client->folder, 0), &touch, NULL) < 0)
    return;
  world_sync ();
  /* Nothing else runs from the end of this call to the damage. */
  store_extents (world.store, &at, 0, &after, 1);
  if (memcmp (&before, &after, sizeof after) != 0 || volume_failure () != 0 ||
      world_has_unsummed (&after))
    return;
  trace ("damage to %s%s", client->folder, path);
  client->has_damage = true;
  volume_damage (after.address + below (after.length));
  if (one_in (2))
    store_drop_cache (world.store, &superuser);
  if (one_in (2))
    overwrite (client, path, after.offset + after.length);
}

static void
step (void *self)
{
  struct client *client = self;

  if (!client->is_seated) {
    memset (&client->desk, 0, sizeof client->desk);
    client->is_seated =
        store_seat (world.store, &client->seat, &client->desk, &superuser);
  }
  if (client->history.count > HISTORY_LIMIT - 8 || one_in (12))
    world_sync ();
  else if (one_in (client->has_damage ? 8 : 60))
    damage_a_file (client);
  else if (one_in (40))
    compare (client, world.store, true);
  else
    run_any_operation (client);
  scheduler_sleep (
      (int64_t)below (one_in (100) ? 4 * SECOND : 5 * MILLISECOND));
}

static void
create (void *self)
{
  struct client *client = self;

  client->has_damage = false;
  require (store_make (world.store, AT (client->folder, 0), S_IFDIR, NULL, 0,
                       NULL, NULL) == 0);
}

/* What damaged files hold is not known, so they go. */
static void
resume (void *self)
{
  struct client *client = self;
  struct model model;

  for (char name[] = "a"; client->has_damage && *name < 'a' + MODEL_NAMES;
       ++*name) {
    const struct store_at at = locate (client, name, MEMFIS_RECURSIVE);
    const int result = store_remove (world.store, &at);

    require (result == 0 || result == -ENOENT);
  }
  if (client->has_damage)
    require (store_sync (world.store) == 0);
  client->has_damage = client->is_busy = false;
  require (model_load (&model, world.store, client->folder) == 0);
  client->id = model.root->seen_id;
  history_restart (&client->history, &model);
}

static uint64_t
mark (void *self)
{
  const struct client *client = self;

  return client->history.forgotten + client->history.count - 1 -
         client->is_busy;
}

static void
settle (void *self, uint64_t number)
{
  history_forget (&((struct client *)self)->history, number);
}

static void
verify (void *self, struct store *recovered)
{
  compare (self, recovered, false);
}

static struct client first = { .folder = "first/" },
                     second = { .folder = "second/" };

const struct actor clients[CLIENT_COUNT] = {
  { &first, create, resume, step, leave, mark, settle, verify },
  { &second, create, resume, step, leave, mark, settle, verify },
};
