#include "tools/memfisd/http/access/users.h"

#include <crypt.h>
#include <errno.h>
#include <gnutls/crypto.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/array.h"
#include "engine/base/text.h"
#include "tools/memfisd/http/access/identity.h"

#define DIGEST_SIZE 32
#define TOKEN_PREFIX "sha256="

struct entry {
  struct account account;
  char *hash; /* For crypt(3); NULL for a token. */
  /* Of the token, or a keyed one of the password once that is verified. */
  unsigned char digest[DIGEST_SIZE];
  atomic_bool digest_is_claimed, digest_is_set;
};

struct users {
  struct entry *entries;
  size_t count, capacity;
  unsigned char key[DIGEST_SIZE];
};

/* The functions that parse part of a line return NULL, or what is wrong. */

static const char *
parse_token (struct entry *entry, const char *hex)
{
  const gnutls_datum_t text = { (unsigned char *)hex, (unsigned)strlen (hex) };
  size_t size = DIGEST_SIZE;

  if (text.size != 2 * DIGEST_SIZE ||
      gnutls_hex_decode (&text, entry->digest, &size) < 0)
    return "a token is " TOKEN_PREFIX " and 64 hexadecimal digits";
  entry->digest_is_set = true;
  return NULL;
}

/* Only whole hashes of strong methods: a cut one would match nothing. */
static const char *
parse_hash (struct entry *entry, const char *hash)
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
    entry->hash = strdup (hash);
    return entry->hash == NULL ? strerror (ENOMEM) : NULL;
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
parse_line (struct entry *entry, char *line)
{
  const char *name = text_file_field (&line, ':');
  const char *secret = text_file_field (&line, ':');
  const char *identity = text_file_field (&line, ':');
  char *groups = text_file_field (&line, ':');
  const bool has_identity = identity != NULL && *identity != '\0';
  const char *problem;

  if (*name == '\0' || secret == NULL || line != NULL)
    return "expected NAME:SECRET[:USER[:GROUP,...]]";
  if (!is_unicode (name))
    return "the name is not UTF-8";
  entry->account.name = strdup (name);
  if (entry->account.name == NULL)
    return strerror (ENOMEM);
  if (strncmp (secret, TOKEN_PREFIX, strlen (TOKEN_PREFIX)) == 0)
    problem = parse_token (entry, secret + strlen (TOKEN_PREFIX));
  else
    problem = parse_hash (entry, secret);
  if (problem == NULL)
    problem =
        identity_parse (&entry->account.user, has_identity ? identity : name,
                        has_identity, groups);
  return problem;
}

static struct entry *
find_password (struct users *users, const char *name)
{
  for (size_t i = 0; i < users->count; i++) {
    struct entry *entry = &users->entries[i];

    if (entry->hash != NULL &&
        (name == NULL || strcmp (entry->account.name, name) == 0))
      return entry;
  }
  return NULL;
}

static const char *
add_line (struct users *users, char *line)
{
  struct entry *entry;
  const char *problem;

  if (array_reserve (&users->entries, &users->capacity, users->count + 1,
                     sizeof *entry) < 0)
    return strerror (ENOMEM);
  entry = memset (&users->entries[users->count++], 0, sizeof *entry);
  problem = parse_line (entry, line);
  if (problem == NULL && entry->hash != NULL &&
      find_password (users, entry->account.name) != entry)
    return "this name already has a password";
  return problem;
}

int
users_parse (struct users **out, struct text_file *file, struct error *error)
{
  struct users *users = *out = calloc (1, sizeof *users);
  char *line;

  if (users == NULL ||
      gnutls_rnd (GNUTLS_RND_KEY, users->key, sizeof users->key) < 0)
    return error_set (error, ENOMEM, "%s: %s", file->path, strerror (ENOMEM));
  while ((line = text_file_line (file)) != NULL) {
    const char *problem = add_line (users, line);

    if (problem != NULL)
      return text_file_fail (file, problem, error);
  }
  if (users->count == 0)
    return error_set (error, EBADMSG, "%s lists no users", file->path);
  return 0;
}

void
users_free (struct users *users)
{
  if (users == NULL)
    return;
  for (size_t i = 0; i < users->count; i++) {
    free (users->entries[i].account.name);
    free (users->entries[i].hash);
    identity_free (&users->entries[i].account.user);
  }
  free (users->entries);
  free (users);
}

static bool
digest_password (const struct users *users, const char *password,
                 unsigned char digest[DIGEST_SIZE])
{
  return gnutls_hmac_fast (GNUTLS_MAC_SHA256, users->key, sizeof users->key,
                           password, strlen (password), digest) == 0;
}

const struct account *
users_recognise (struct users *users, const char *name, const char *secret)
{
  unsigned char as_token[DIGEST_SIZE], as_password[DIGEST_SIZE];

  if (*secret == '\0' ||
      gnutls_hash_fast (GNUTLS_DIG_SHA256, secret, strlen (secret), as_token) <
          0 ||
      !digest_password (users, secret, as_password))
    return NULL;
  for (size_t i = 0; i < users->count; i++) {
    const struct entry *entry = &users->entries[i];
    const bool is_token = entry->hash == NULL;

    if ((name == NULL ? is_token : strcmp (name, entry->account.name) == 0) &&
        entry->digest_is_set &&
        gnutls_memcmp (entry->digest, is_token ? as_token : as_password,
                       DIGEST_SIZE) == 0)
      return &entry->account;
  }
  return NULL;
}

static bool
hashes_to (const char *password, const char *hash)
{
  struct crypt_data work = { 0 };
  const char *result = crypt_rn (password, hash, &work, sizeof work);

  return result != NULL && strlen (result) == strlen (hash) &&
         gnutls_memcmp (result, hash, strlen (hash)) == 0;
}

const struct account *
users_verify (struct users *users, const char *name, const char *password)
{
  struct entry *entry = find_password (users, name);
  /* An unknown name takes as long as a known one. */
  const struct entry *tried =
      entry != NULL ? entry : find_password (users, NULL);

  if (tried == NULL || !hashes_to (password, tried->hash) || entry == NULL)
    return NULL;
  if (!atomic_exchange (&entry->digest_is_claimed, true))
    entry->digest_is_set = digest_password (users, password, entry->digest);
  return &entry->account;
}
