/* A TLS certificate chain and its key.  The server holds the latest, each
 * connection the one that it began with, and the last to let go frees it.  Any
 * thread may call these functions.
 */

#ifndef MEMFIS_HTTP_CERTIFICATE_H
#define MEMFIS_HTTP_CERTIFICATE_H

#include <gnutls/gnutls.h>

#include "engine/base/error.h"
#include "tools/memfisd/http/server/server.h"

/* The caller holds it. */
int certificate_load (struct certificate **certificate, const char *chain_path,
                      const char *key_path, struct error *error);

/* CERTIFICATE may be NULL. */
void certificate_release (struct certificate *certificate);

/* Takes over the caller's hold, and offers it to connections from now on. */
void certificate_install (struct server *server,
                          struct certificate *certificate);

/* Has SESSION present the server's, which the caller then holds. */
struct certificate *certificate_present (struct server *server,
                                         gnutls_session_t session);

/* When the server's runs out, in seconds since 1970. */
uint64_t certificate_expiry (struct server *server);

#endif
