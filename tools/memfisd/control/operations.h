/* The parts of a session.  Only its own thread calls these. */

#ifndef MEMFIS_CONTROL_OPERATIONS_H
#define MEMFIS_CONTROL_OPERATIONS_H

#include <errno.h>

#include "tools/memfisd/control/session.h"

/* Returns the reply's result: a count, or a negative errno. */
typedef int64_t operation_handler (struct session *session,
                                   struct request *request);

/* request.c: from a frame to its handler. */

/* -EPROTO if the frame makes no sense; any other error concerns it alone. */
int request_decode (struct session *session, struct request *request,
                    const uint8_t *frame, size_t size);

/* Runs the request's handler, unless FAILURE says that it cannot. */
int64_t operation_run (struct session *session, struct request *request,
                       int failure);

/* frames.c */

/* Copies out the header, and tells whether its parts fill the frame. */
bool frame_read_head (struct wire_request *head, const uint8_t *frame,
                      size_t size);

/* 0 or -EINVAL.  A request that has none gets zeros. */
int frame_read_attributes (const struct wire_request *head,
                           const uint8_t *frame,
                           struct memfis_attributes *attributes);

/* Says in AT, which then points to PATH, what the request is about. */
int frame_read_at (struct session *session, const struct wire_request *head,
                   const uint8_t *frame, char path[MEMFIS_PATH_MAX + 1],
                   struct store_at *at);

/* Copies a string from the wire and ends it; an error if it is unfit. */
int frame_copy_string (char to[MEMFIS_PATH_MAX + 1], const uint8_t *from,
                       size_t length);

/* Call this before a read that will wait for the device.  It starts fetching
 * the files that queued requests will read.
 */
void frames_look_ahead (struct session *session);

/* batch.c */

/* In a cluster, for each request in turn, with *RESULT as it was decoded.  True
 * if another node has served it, and *RESULT is now its own.
 */
bool batch_serve (struct session *session, const uint8_t *frame,
                  int64_t *result);
void batch_free (struct batch *batch);

/* reply.c */

/* Room for SIZE bytes of the reply's data, which the handler then counts in
 * REPLY_LENGTH.  A later call replaces it.  NULL if the client has gone.
 */
void *reply_reserve (struct session *session, struct request *request,
                     size_t size);

/* Makes a copy of DATA the reply's data.  0 or -ENOTCONN. */
int reply_copy (struct session *session, struct request *request,
                const void *data, size_t length);

/* Counts RESULT items, if it is no error, as the reply's data; returns it. */
int64_t reply_items (struct request *request, int64_t result, size_t item_size);

/* Copies RESULT extents, if it is no error, to the reply; returns it. */
int64_t reply_extents (struct session *session, struct request *request,
                       const struct memfis_extent *extents, ssize_t result);

/* Makes ERROR's text the reply's data, and returns its negative errno. */
int reply_error (struct session *session, struct request *request,
                 const struct error *error);

/* Sends the data so far, and promises more. */
void reply_continue (struct session *session, struct request *request);

void reply_finish (struct session *session, struct request *request,
                   int64_t result);

/* Settles the changes so far, and shows the client every reply. */
void reply_publish (struct session *session);

/* upload.c */

/* As operation_run, for one frame of several. */
int64_t upload_continue (struct session *session, struct request *request,
                         int failure);
void upload_reset (struct session *session);

/* descriptors.c */

/* For a request on HANDLE, which the client may have opened by itself.  *TAKEN
 * is valid until the next open.
 */
int descriptor_take (struct session *session, int64_t handle,
                     struct descriptor **taken);
/* What MEMFIS_LAST_FD means. */
void descriptor_set_last (struct session *session, int fd);
/* The inode at which paths start that are relative to HANDLE.  0 or -EBADF. */
int descriptor_base (struct session *session, int64_t handle, uint64_t *id);
void descriptors_close_all (struct session *session);

/* For an open whose reply became an error.  The current request may be using
 * the file, so it is closed later, between requests.
 */
void descriptor_withdraw (struct session *session, uint64_t serial);
void descriptors_close_withdrawn (struct session *session);

/* Applies what any request on a descriptor entails, whatever its RESULT. */
void descriptor_note_result (struct session *session, struct request *request,
                             int64_t result);

/* Where a write or pwrite goes, as store_write takes it. */
int descriptor_write_offset (const struct request *request, int64_t *offset);

operation_handler serve_open, serve_close, serve_write, serve_seek,
    serve_truncate, serve_allocate, serve_fstat, serve_draft, serve_publish,
    serve_ticket, serve_splice;

/* reads.c */
operation_handler serve_read, serve_get, serve_fetch;

/* transaction.c */
operation_handler serve_transact;

/* names.c */
operation_handler serve_put, serve_append, serve_stat, serve_access, serve_list,
    serve_make, serve_readlink, serve_link, serve_rename, serve_clone,
    serve_move, serve_copy, serve_remove, serve_change, serve_get_xattr,
    serve_list_xattrs, serve_set_xattr, serve_remove_xattr, serve_extents,
    serve_locate;

/* rules.c */
operation_handler serve_set_quota, serve_set_expiry, serve_rule, serve_du,
    serve_room;

/* admin.c */
operation_handler serve_sync, serve_info, serve_usage, serve_zones,
    serve_counters, serve_attachment, serve_checkpoint, serve_drop_cache,
    serve_grow, serve_scrub, serve_reload, serve_stop, serve_mount;

/* changes.c */
void replica_reset (struct session *session);

operation_handler serve_changes, serve_end_feed, serve_feed, serve_replicate;

/* shards.c */
operation_handler serve_survey, serve_shard_of, serve_shard_add,
    serve_shard_move;

/* leases.c */
bool leases_are_held (struct session *session);
void leases_close_all (struct session *session);

operation_handler serve_lease_open, serve_lease_extents, serve_lease_allocate,
    serve_lease_update, serve_lease_sync, serve_lease_close, serve_lease_wait,
    serve_lease_yield;

#endif
