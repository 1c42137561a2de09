#include "tools/memfisd/http/server/certificate.h"

#include <errno.h>
#include <gnutls/x509.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/size.h"
#include "engine/base/text-file.h"

#define FILE_LIMIT (4 * MIB)

struct certificate {
  atomic_size_t holders;
  gnutls_certificate_credentials_t credentials;
  time_t expiry;
};

static gnutls_datum_t
datum_of (const struct text_file *file)
{
  return (gnutls_datum_t){ (unsigned char *)file->text,
                           (unsigned)file->length };
}

/* This and the next return one of GnuTLS's codes. */
static int
read_expiry (struct certificate *certificate)
{
  gnutls_x509_crt_t *chain;
  unsigned count;
  const int result = gnutls_certificate_get_x509_crt (certificate->credentials,
                                                      0, &chain, &count);

  if (result < 0)
    return result;
  certificate->expiry = gnutls_x509_crt_get_expiration_time (chain[0]);
  for (unsigned i = 0; i < count; i++)
    gnutls_x509_crt_deinit (chain[i]);
  gnutls_free (chain);
  return 0;
}

static int
parse (struct certificate **out, const gnutls_datum_t chain,
       const gnutls_datum_t key)
{
  struct certificate *certificate = calloc (1, sizeof *certificate);
  int result;

  if (certificate == NULL ||
      gnutls_certificate_allocate_credentials (&certificate->credentials) < 0) {
    free (certificate);
    return GNUTLS_E_MEMORY_ERROR;
  }
  certificate->holders = 1;
  result = gnutls_certificate_set_x509_key_mem (
      certificate->credentials, &chain, &key, GNUTLS_X509_FMT_PEM);
  if (result >= 0)
    result = read_expiry (certificate);
  if (result < 0)
    certificate_release (certificate);
  else
    *out = certificate;
  return result;
}

int
certificate_load (struct certificate **certificate, const char *chain_path,
                  const char *key_path, struct error *error)
{
  struct text_file chain, key = { 0 };
  int result = text_file_read (&chain, chain_path, FILE_LIMIT, error);

  if (result == 0)
    result = text_file_read (&key, key_path, FILE_LIMIT, error);
  if (result == 0) {
    const int code = parse (certificate, datum_of (&chain), datum_of (&key));

    if (code < 0)
      result =
          error_set (error, EBADMSG,
                     "%s and %s are not a PEM certificate and its key (%s)",
                     chain_path, key_path, gnutls_strerror (code));
  }
  text_file_free (&chain);
  text_file_free (&key);
  return result;
}

void
certificate_release (struct certificate *certificate)
{
  if (certificate == NULL || --certificate->holders > 0)
    return;
  gnutls_certificate_free_credentials (certificate->credentials);
  free (certificate);
}

void
certificate_install (struct server *server, struct certificate *certificate)
{
  struct certificate *old;

  pthread_mutex_lock (&server->certificate_lock);
  old = server->certificate;
  server->certificate = certificate;
  pthread_mutex_unlock (&server->certificate_lock);
  certificate_release (old);
}

struct certificate *
certificate_present (struct server *server, gnutls_session_t session)
{
  struct certificate *certificate;

  pthread_mutex_lock (&server->certificate_lock);
  certificate = server->certificate;
  certificate->holders++;
  pthread_mutex_unlock (&server->certificate_lock);
  gnutls_credentials_set (session, GNUTLS_CRD_CERTIFICATE,
                          certificate->credentials);
  return certificate;
}

uint64_t
certificate_expiry (struct server *server)
{
  time_t expiry;

  pthread_mutex_lock (&server->certificate_lock);
  expiry = server->certificate->expiry;
  pthread_mutex_unlock (&server->certificate_lock);
  return (uint64_t)MAX (expiry, 0);
}
