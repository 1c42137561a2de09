#include "engine/store/carry/twin.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/cause.h"
#include "engine/base/text.h"
#include "engine/shared/acl.h"

#define CAUSE_CHANGED "a file changed while it was copied to another shard"

static struct memfis_attributes
attributes_of (const struct copier *copier, const struct store_user *user,
               const struct memfis_stat *stat)
{
  struct memfis_attributes attributes = { .mode = stat->mode & ALLPERMS,
                                          .uid = stat->uid,
                                          .gid = stat->gid,
                                          .atime = stat->atime,
                                          .mtime = stat->mtime };
  const bool keeps_group =
      copier->is_move && (user->uid == 0 || is_in_group (user, stat->gid));
  const bool keeps_owner =
      copier->is_move && (user->uid == 0 || user->uid == stat->uid);

  attributes.set = (S_ISLNK (stat->mode) ? 0 : MEMFIS_SET_MODE) |
                   (keeps_owner ? MEMFIS_SET_UID : 0) |
                   (keeps_group ? MEMFIS_SET_GID : 0) |
                   (copier->is_move ? MEMFIS_SET_ATIME | MEMFIS_SET_MTIME : 0);
  if (!S_ISDIR (stat->mode) && !(keeps_owner && keeps_group))
    attributes.mode &= ~(uint32_t)(S_ISUID | S_ISGID);
  /* Another group gets no more than everyone had. */
  if (copier->is_move && !keeps_group)
    attributes.mode &= ~(uint32_t)S_IRWXG | (stat->mode & S_IRWXO) << 3;
  return attributes;
}

static int
copy_xattr (struct copier *copier, const struct store_at *from,
            const struct store_at *to, const char *name)
{
  const ssize_t length = store_get_xattr (
      copier->store, from, name, copier->piece, MEMFIS_XATTR_VALUE_MAX);

  if (length < 0)
    return length == -ENODATA ? 0 : (int)length;
  return store_set_xattr (copier->store, to, name, copier->piece,
                          (size_t)length, 0);
}

/* Access control lists go last, since they may forbid setting the others. */
static int
copy_xattrs (struct copier *copier, const struct store_at *from,
             const struct store_at *to)
{
  const char *names = copier->names;
  const ssize_t length = store_list_xattrs (copier->store, from, copier->names,
                                            sizeof copier->names);
  int result = (int)MIN (length, 0);

  for (int round = 0; round < 2; round++)
    for (const char *name = names; result == 0 && name < names + length;
         name += strlen (name) + 1)
      if (text_starts_with (name, ACL_XATTR_PREFIX)
              ? round == 1
              : round == 0 &&
                    (to->user->uid == 0 || text_starts_with (name, "user.")))
        result = copy_xattr (copier, from, to, name);
  return result;
}

/* Moves *OFFSET past the next piece of data, or to SIZE if none is left. */
static int
pour_piece (struct store_file *to, struct store_file *from, char *piece,
            uint64_t *offset, uint64_t size)
{
  const int64_t start = store_seek (from, (int64_t)*offset, SEEK_DATA);
  int64_t end, result;

  *offset = size;
  if (start < 0 || (uint64_t)start >= size)
    return start < 0 && start != -ENXIO ? (int)start : 0;
  end = store_seek (from, start, SEEK_HOLE);
  if (end < 0)
    return end == -ENXIO ? -EBUSY : (int)end;
  *offset = MIN (MIN ((uint64_t)end, size), (uint64_t)start + TWIN_PIECE);
  result = store_read (from, piece, *offset - (uint64_t)start, start, 0);
  if (result < 0)
    return (int)result;
  if (start + result != (int64_t)*offset || !store_file_is_intact (from))
    return -EBUSY;
  result = store_write (to, piece, (size_t)result, start);
  return (int)MIN (result, 0);
}

int
store_pour (struct store_file *to, struct store_file *from, uint64_t size,
            const atomic_bool *stopping)
{
  char *piece = malloc (TWIN_PIECE);
  int result = piece != NULL ? 0 : -ENOMEM;

  for (uint64_t offset = 0; offset < size && result == 0;)
    result =
        *stopping ? -ESHUTDOWN : pour_piece (to, from, piece, &offset, size);
  free (piece);
  if (result == -EBUSY)
    return cause_refuse (EBUSY, CAUSE_CHANGED);
  return result < 0 ? result : store_truncate (to, size);
}

/* In another shard, a version may be of other bytes. */
static int
read_label (const struct copier *copier, const struct memfis_stat *stat,
            struct store_label *label)
{
  const int result = store_get_label (copier->store, stat, label);

  if (result == 0 && label->tag.kind == TAG_VERSION)
    label->tag = (struct tag){ .kind = TAG_NONE };
  return result;
}

static void
compare (struct copier *copier, const struct memfis_stat *seen,
         const struct memfis_stat *copied)
{
  copier->has_strayed |=
      seen->id != copied->id || seen->version != copied->version;
}

static int
fill_draft (struct copier *copier, struct store_file *draft,
            struct store_file *source, const struct memfis_stat *stat,
            const struct store_user *user)
{
  const struct store_at from = { .user = user, .base = stat->id, .path = "" };
  struct store_at to = { .user = user, .path = "" };
  struct store_label label;
  struct memfis_stat made;
  int result = read_label (copier, stat, &label);

  if (result == -ESTALE)
    return cause_refuse (EBUSY, CAUSE_CHANGED);
  if (result == 0)
    result = store_pour (draft, source, stat->size, copier->stopping);
  store_file_stat (draft, &made);
  to.base = made.id;
  if (result == 0)
    result = copy_xattrs (copier, &from, &to);
  return result < 0 ? result : store_tag_draft (draft, &label.tag);
}

static int
copy_file (struct copier *copier, const struct store_at *from,
           const struct memfis_stat *seen, const struct store_at *to)
{
  struct store_file *source, *draft;
  struct memfis_stat stat;
  int result = store_open (copier->store, from, O_RDONLY | O_NOFOLLOW, NULL, -1,
                           &source, NULL);

  if (result < 0)
    return result;
  result = store_file_mark (source, 0, &stat);
  if (result == 0 && !S_ISREG (stat.mode))
    result = cause_refuse (EBUSY, CAUSE_CHANGED);
  if (result == 0)
    result = store_open_draft (
        copier->store, to,
        stat.allocated >= stat.size ? (int64_t)stat.size : -1, &draft);
  if (result == 0) {
    const struct memfis_attributes attributes =
        attributes_of (copier, to->user, &stat);

    compare (copier, seen, &stat);
    result = fill_draft (copier, draft, source, &stat, to->user);
    if (result == 0)
      result = store_publish (draft, to, &attributes, NULL);
    store_close (draft);
  }
  store_close (source);
  return MIN (result, 0);
}

/* Three calls, where a draft takes a dozen.  Returns 1 if it needs one. */
static int
copy_small_file (struct copier *copier, const struct store_at *from,
                 const struct memfis_stat *seen, const struct store_at *to)
{
  struct memfis_attributes attributes;
  struct store_label label;
  struct memfis_stat stat;
  const ssize_t length =
      store_get (copier->store, from, copier->piece, TWIN_PIECE, &stat);
  int result;

  if (length < 0)
    return length == -EOVERFLOW ? 1 : (int)length;
  compare (copier, seen, &stat);
  if (read_label (copier, &stat, &label) < 0 || label.has_xattrs)
    return 1;
  attributes = attributes_of (copier, to->user, &stat);
  result = store_put_labelled (copier->store, to, &attributes, &label,
                               copier->piece, (size_t)length, NULL);
  return MIN (result, 0);
}

/* What it has inherited would pass on to all that is copied into it. */
static int
make_folder (struct store *store, const struct store_at *to)
{
  static const struct memfis_attributes private = { .set = MEMFIS_SET_MODE,
                                                    .mode = S_IRWXU };
  static const char *const lists[] = { ACL_DEFAULT_XATTR, ACL_ACCESS_XATTR };
  struct store_at made = *to;
  int result = store_make (store, to, S_IFDIR, &private, 0, NULL, NULL);

  made.flags &= MEMFIS_NOFOLLOW | MEMFIS_NO_SYMLINKS;
  for (size_t i = 0; i < 2 && result == 0; i++)
    result = store_set_xattr (store, &made, lists[i], NULL, 0, 0);
  return result == -ENODATA ? 0 : result;
}

static int
make_other (struct copier *copier, const struct store_at *from,
            const struct memfis_stat *stat, const struct store_at *to)
{
  const struct memfis_attributes attributes =
      attributes_of (copier, to->user, stat);
  const bool is_link = S_ISLNK (stat->mode);
  int result =
      is_link ? (int)store_read_link (copier->store, from, copier->piece) : 0;
  struct store_at made = *to;

  if (result >= 0)
    result = store_make (copier->store, to, stat->mode & S_IFMT, &attributes,
                         stat->rdev, is_link ? copier->piece : NULL, NULL);
  made.flags &= MEMFIS_NOFOLLOW | MEMFIS_NO_SYMLINKS;
  return result < 0 ? result : copy_xattrs (copier, from, &made);
}

int
twin_make (struct copier *copier, const struct store_at *from,
           const struct memfis_stat *stat, const struct store_at *to)
{
  int result;

  if (S_ISDIR (stat->mode))
    return make_folder (copier->store, to);
  if (!S_ISREG (stat->mode))
    return make_other (copier, from, stat, to);
  if ((stat->flags & MEMFIS_STAT_ATTACHED) != 0)
    return cause_refuse (EBUSY, "a file that is attached as a disk cannot be "
                                "copied to another shard");
  result = stat->size <= MIN (stat->allocated, TWIN_PIECE)
               ? copy_small_file (copier, from, stat, to)
               : 1;
  return result > 0 ? copy_file (copier, from, stat, to) : result;
}

int
twin_finish (struct copier *copier, const struct store_at *from,
             const struct memfis_stat *stat, const struct store_at *to)
{
  const struct memfis_attributes attributes =
      attributes_of (copier, to->user, stat);
  const int result = copy_xattrs (copier, from, to);

  return result < 0 ? result
                    : store_change (copier->store, to, &attributes, NULL);
}
