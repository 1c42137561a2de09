#include "tools/memfisd/http/access/users.h"

#include <crypt.h>
#include <errno.h>
#include <gnutls/crypto.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/array.h"
#include "engine/base/size.h"
#include "engine/base/text-file.h"
#include "engine/base/text.h"
#include "tools/memfisd/http/access/identity.h"

#define FILE_LIMIT (4 * MIB)
#define TOKEN_PREFIX "sha256="

/* The functions that parse part of a line return NULL, or what is wrong. */

static const char *
parse_token (struct pass *pass, const char *hex)
{
  const gnutls_datum_t text = { (unsigned char *)hex, (unsigned)strlen (hex) };
  size_t size = PASS_DIGEST_SIZE;

  if (text.size != 2 * PASS_DIGEST_SIZE ||
      gnutls_hex_decode (&text, pass->digest, &size) < 0)
    return "a token is " TOKEN_PREFIX " and 64 hexadecimal digits";
  pass->is_token = true;
  pass->digest_is_set = true;
  return NULL;
}

/* Only whole hashes of strong methods: a cut one would match nothing. */
static const char *
check_hash (const char *hash)
{
  static const struct {
    const char *prefix;
    size_t last_field_length;
  } methods[] = {
    { "$y$", 43 },  { "$gy$", 43 }, { "$7$", 43 }, { "$2a$", 53 },
    { "$2b$", 53 }, { "$2y$", 53 }, { "$6$", 86 }, { "$5$", 43 }
  };

  for (size_t i = 0; i < ARRAY_LENGTH (methods); i++) {
    if (strncmp (hash, methods[i].prefix, strlen (methods[i].prefix)) != 0)
      continue;
    if (crypt_checksalt (hash) == CRYPT_SALT_INVALID ||
        strlen (strrchr (hash, '$') + 1) != methods[i].last_field_length)
      return "the password hash is damaged";
    return NULL;
  }
  return "the secret must be a yescrypt, bcrypt or SHA-crypt hash, as from "
         "'openssl passwd -6', or " TOKEN_PREFIX " and a token's digest";
}

static bool
is_unicode (const char *text)
{
  size_t length;

  while ((length = text_character_length (text)) > 0)
    text += length;
  return *text == '\0';
}

static const char *
add_line (struct roster *users, char *line)
{
  const char *name = text_file_field (&line, ':');
  const char *secret = text_file_field (&line, ':');
  const char *identity = text_file_field (&line, ':');
  char *groups = text_file_field (&line, ':');
  const bool has_identity = identity != NULL && *identity != '\0';
  const char *problem;
  struct pass *pass;

  if (*name == '\0' || secret == NULL || line != NULL)
    return "expected NAME:SECRET[:USER[:GROUP,...]]";
  if (!is_unicode (name))
    return "the name is not UTF-8";
  pass = roster_add (users, name, secret);
  if (pass == NULL)
    return strerror (ENOMEM);
  problem = text_starts_with (secret, TOKEN_PREFIX)
                ? parse_token (pass, secret + strlen (TOKEN_PREFIX))
                : check_hash (secret);
  if (problem == NULL)
    problem = identity_parse (&pass->user, has_identity ? identity : name,
                              has_identity, groups);
  if (problem == NULL && !pass->is_token && roster_repeats_name (users))
    return "this name already has a password";
  return problem;
}

static int
parse (struct roster *users, struct text_file *file, struct error *error)
{
  char *line;

  while ((line = text_file_line (file)) != NULL) {
    const char *problem = add_line (users, line);

    if (problem != NULL)
      return text_file_fail (file, problem, error);
  }
  if (roster_count (users) == 0)
    return error_set (error, EBADMSG, "%s lists no users", file->path);
  roster_finish (users);
  return 0;
}

int
users_load (struct roster **users, const char *path, struct error *error)
{
  struct text_file file;
  int result;

  *users = roster_new ();
  if (*users == NULL)
    return error_set (error, ENOMEM, "%s: %s", path, strerror (ENOMEM));
  result = text_file_read (&file, path, FILE_LIMIT, error);
  if (result == 0)
    result = parse (*users, &file, error);
  text_file_free (&file);
  return result;
}

static unsigned char password_key[PASS_DIGEST_SIZE];

static void
make_password_key (void)
{
  arc4random_buf (password_key, sizeof password_key);
}

static bool
digest_password (const char *password, unsigned char digest[PASS_DIGEST_SIZE])
{
  static pthread_once_t once = PTHREAD_ONCE_INIT;

  pthread_once (&once, make_password_key);
  return gnutls_hmac_fast (GNUTLS_MAC_SHA256, password_key, sizeof password_key,
                           password, strlen (password), digest) == 0;
}

struct digests {
  unsigned char as_token[PASS_DIGEST_SIZE], as_password[PASS_DIGEST_SIZE];
  bool may_be_password;
};

static bool
has_digest (const struct pass *pass, const void *context)
{
  const struct digests *digests = context;

  return (pass->is_token || digests->may_be_password) && pass->digest_is_set &&
         gnutls_memcmp (pass->digest,
                        pass->is_token ? digests->as_token
                                       : digests->as_password,
                        PASS_DIGEST_SIZE) == 0;
}

struct pass *
users_recognise (struct roster *users, const char *name, const char *secret)
{
  struct digests digests = { .may_be_password = name != NULL };

  if (*secret == '\0' ||
      gnutls_hash_fast (GNUTLS_DIG_SHA256, secret, strlen (secret),
                        digests.as_token) < 0 ||
      !digest_password (secret, digests.as_password))
    return NULL;
  return roster_find (users, name, has_digest, &digests);
}

static bool
hashes_to (const char *password, const char *hash)
{
  struct crypt_data work = { 0 };
  const char *result = crypt_rn (password, hash, &work, sizeof work);

  return result != NULL && strlen (result) == strlen (hash) &&
         gnutls_memcmp (result, hash, strlen (hash)) == 0;
}

static bool
is_password (const struct pass *pass, const void *unused)
{
  (void)unused;
  return !pass->is_token;
}

struct pass *
users_verify (struct roster *users, const char *name, const char *password)
{
  struct pass *pass = roster_find (users, name, is_password, NULL);
  /* An unknown name takes as long as a known one. */
  struct pass *tried =
      pass != NULL ? pass : roster_find (users, NULL, is_password, NULL);

  if (tried == NULL || !hashes_to (password, tried->secret) || pass == NULL) {
    pass_release (tried);
    return NULL;
  }
  if (!atomic_exchange (&pass->digest_is_claimed, true))
    pass->digest_is_set = digest_password (password, pass->digest);
  return pass;
}
