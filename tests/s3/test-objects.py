"""Objects, and the one tree that S3 shares with the other front ends."""

import concurrent.futures
import os
import random
import unittest

from harness import MIB, Case, Signer, etag_of, noise


class Objects(Case):
    def test_sizes_and_ranges(self):
        for size in 0, 1, 40000, MIB, 3 * MIB + 5:
            data = noise(size)
            self.assertEqual(self.put("a/b c+é", data)["ETag"], etag_of(data))
            self.assertEqual(self.get("a/b c+é"), data)
            self.assertEqual(self.ctl("get", "@a/b c+é", "-"), data)
        self.assertEqual(self.get("a/b c+é", Range="bytes=5-9"), data[5:10])
        self.assertEqual(self.get("a/b c+é", Range="bytes=-7"), data[-7:])
        self.fails("InvalidRange", self.get, "a/b c+é", Range=f"bytes={size}-")

    def test_what_is_missing(self):
        self.put("folder/file")
        for key in "none", "folder", "folder/", "folder/file/", "folder/file/x":
            self.fails("NoSuchKey", self.get, key)
            self.s3.delete_object(**self.at, Key=key)
        self.assertEqual(self.keys(), ["folder/file"])
        for call in self.s3.put_object, self.s3.get_object, self.s3.delete_object:
            self.fails("NoSuchBucket", call, Bucket="none", Key="a/b")
        self.fails("BucketNotEmpty", self.s3.delete_bucket, **self.at)
        self.s3.delete_object(**self.at, Key="folder/file")
        self.s3.delete_bucket(**self.at)
        self.fails("404", self.s3.head_bucket, **self.at)
        self.fails("InvalidBucketName", self.s3.create_bucket, Bucket="Not_Fit")

    def test_keys_that_fit_no_tree(self):
        self.put("a/b")
        self.fails("ExistingObjectIsDirectory", self.put, "a")
        self.fails("ExistingObjectIsDirectory", self.put, "a", noise(2 * MIB))
        self.fails("ObjectParentIsFile", self.put, "a/b/c")
        self.fails("ObjectParentIsFile", self.put, "a/b/", b"")
        self.fails("DirectoryObjectContainsData", self.put, "c/")
        for key in "x" * 256, "x/" * 512 + "x":
            self.fails("KeyTooLongError", self.put, key)
        for key in "a//b", "/a", "../x", "a/./b", "a/%2E%2E/b", "..%2Fx", "%FF":
            for method in "PUT", "GET", "DELETE":
                self.refused("InvalidArgument",
                             Signer(self.store).send(method, f"/{self.bucket}/{key}"))
        self.refused("InvalidBucketName", Signer(self.store).send("GET", "/.memfis"))
        self.assertEqual(self.keys(), ["a/b"])

    def test_no_symlink_is_followed(self):
        self.store.ctl("put", "-", "/outside/secret", data=b"secret")
        self.ctl("ln", "-s", "/outside", "@folder")
        self.ctl("ln", "-s", "../outside/secret", "@file")
        for key in "file", "folder/secret":
            self.fails("NoSuchKey", self.get, key)
            self.fails("NoSuchKey", self.s3.copy_object, **self.at, Key="copy",
                       CopySource=f"{self.bucket}/{key}")
            self.s3.delete_object(**self.at, Key=key)
        self.fails("ObjectParentIsFile", self.put, "folder/secret")
        self.assertNotIn("Contents", self.s3.list_objects_v2(**self.at, Prefix="folder/"))
        self.put("file", b"mine")
        self.assertEqual(self.keys(), ["file"])
        self.assertEqual(self.store.ctl("get", "/outside/secret", "-"), b"secret")

    def test_folders(self):
        self.put("kept/", b"", Metadata={"a": "b"})
        self.put("kept/gone/file")
        self.assertEqual(self.keys(), ["kept/", "kept/gone/file"])
        self.s3.delete_object(**self.at, Key="kept/gone/file")
        self.assertEqual(self.keys(), ["kept/"])
        self.assertEqual(self.head("kept/")["Metadata"], {"a": "b"})
        self.put("kept/file")
        self.s3.delete_object(**self.at, Key="kept/")
        self.assertEqual(self.keys(), ["kept/file"])

    def test_metadata_on_both_protocols(self):
        given = {"CacheControl": "max-age=5", "ContentDisposition": "inline",
                 "ContentEncoding": "gzip", "Metadata": {"colour": "blue", "empty": ""}}
        plain = self.store.client()
        for kind in "image/png", "x-rare/HTML":
            self.put("file", ContentType=kind, **given)
            found = self.head("file")
            self.assertEqual({name: found[name] for name in given}, given)
            headers = plain.expect(200, "GET", f"/{self.bucket}/file").headers
            self.assertEqual((found["ContentType"], headers["Content-Type"]), (kind, kind))
            self.assertEqual(headers["x-amz-meta-colour"], "blue")
            self.assertEqual(self.ctl("xattr", "get", "@file", "user.mime_type").strip(),
                             kind.encode())
        self.assertEqual(headers["Content-Security-Policy"], "sandbox")
        plain.create(f"/{self.bucket}/plain", Content_Type="text/csv", Cache_Control="no-store",
                     x_amz_meta_by="curl")
        found = self.head("plain")
        self.assertEqual((found["ContentType"], found["CacheControl"], found["Metadata"]),
                         ("text/csv", "no-store", {"by": "curl"}))
        self.assertEqual(self.s3.get_object(**self.at, Key="plain", ResponseContentType="a/b")
                         ["ContentType"], "a/b")
        self.put("file")
        self.assertEqual(self.head("file")["Metadata"], {})
        self.fails("MetadataTooLarge", self.put, "file", Metadata={"a": "x" * 2048})

    def test_a_forged_attribute_adds_no_header(self):
        self.put("file")
        self.ctl("xattr", "set", "@file", "user.memfis.headers",
                 "Set-Cookie: a\nx-amz-meta-a: b\rSet-Cookie: c\nexpires: never")
        headers = self.store.client().expect(200, "GET", f"/{self.bucket}/file").headers
        self.assertEqual((headers["Set-Cookie"], headers["Expires"]), (None, "never"))

    def test_an_etag_follows_the_bytes_alone(self):
        self.put("ours", Metadata={"md5chksum": "x"}, ContentType="text/plain")
        self.ctl("put", "-", "@theirs", data=b"data")
        for key in "ours", "theirs":
            before = self.head(key)["ETag"]
            self.assertEqual("-" in before, key == "theirs")
            self.ctl("chmod", "600", f"@{key}")
            self.ctl("mv", f"@{key}", "@moved")
            self.ctl("cp", "@moved", f"@{key}")
            self.s3.put_object_tagging(**self.at, Key=key, Tagging={"TagSet": []})
            for end in self.store.crash, self.store.stop:
                self.restart(end)
                self.assertEqual(self.head(key)["ETag"], before)
            self.ctl("write", "-", f"@{key}", data=b"DATA")
            self.ctl("sync")
            self.restart(self.store.crash)
            self.assertNotEqual(self.head(key)["ETag"], before)
        found = self.head("ours")
        self.assertEqual((found["Metadata"], found["ContentType"]), ({}, "text/plain"))

    def test_an_etag_stays_when_a_copy_replaces_the_metadata(self):
        for data in b"", b"data":
            self.ctl("put", "-", "@theirs", data=data)
            before = self.head("theirs")["ETag"]
            self.s3.copy_object(**self.at, Key="theirs", CopySource=f"{self.bucket}/theirs",
                                MetadataDirective="REPLACE", Metadata={"mtime": "1"})
            self.assertEqual(self.head("theirs")["ETag"], before)
            self.ctl("append", "-", "@theirs", data=b"more")
            self.assertNotEqual(self.head("theirs")["ETag"], before)

    def test_replies_are_xml_whatever_was_sent(self):
        signer = Signer(self.store)
        self.refused("InvalidTag",
                     signer.send("PUT", f"/{self.bucket}/file", x_amz_tagging="a=%FF"))
        self.put("file")
        self.ctl("xattr", "set", "@file", "user.memfis.tags", "a=%FFb")
        self.assertEqual(self.s3.get_object_tagging(**self.at, Key="file")["TagSet"],
                         [{"Key": "a", "Value": "\ufffdb"}])
        reply = signer.send("GET", f"/{self.bucket}?prefix=%C3%A9%C3")
        self.assertEqual(reply.xml().findtext("{*}Prefix"), "\xe9\ufffd")

    def test_conditions(self):
        etag = self.put("file")["ETag"]
        self.get("file", IfMatch=etag)
        self.fails("PreconditionFailed", self.get, "file", IfMatch='"other"')
        self.fails("304", self.get, "file", IfNoneMatch=etag)
        signer, path = Signer(self.store), f"/{self.bucket}/file"
        self.refused("PreconditionFailed", signer.send("PUT", path, b"x", If_None_Match="*"))
        self.refused("PreconditionFailed", signer.send("DELETE", path, If_Match='"other"'))
        self.refused("NoSuchKey", signer.send("PUT", path + "2", b"x", If_Match=etag))
        self.assertEqual(signer.send("PUT", path, b"x", If_Match=etag).status, 200)

    def test_one_racer_wins(self):
        signers, path = [Signer(self.store) for _ in range(6)], f"/{self.bucket}/lock"
        condition = {"If_None_Match": "*"}
        with concurrent.futures.ThreadPoolExecutor(6) as pool:
            for size in 10, 2 * MIB, 20, MIB + 1:
                replies = list(pool.map(lambda signer: signer.send(
                    "PUT", path, os.urandom(size), **condition), signers))
                self.assertEqual(sorted(reply.status for reply in replies), [200] + [412] * 5)
                condition = {"If_Match": etag_of(self.get("lock"))}

    def test_a_copy_is_a_clone(self):
        data = noise(8 * MIB + 1)
        self.put("from", data, Metadata={"a": "1"}, Tagging="k=v%20w")
        source = {"CopySource": f"{self.bucket}/from", **self.at}
        self.assertEqual(self.s3.copy_object(**source, Key="to")["CopyObjectResult"]["ETag"],
                         etag_of(data))
        self.assertEqual(self.store.addresses(f"/{self.bucket}/from"),
                         self.store.addresses(f"/{self.bucket}/to"))
        self.assertEqual((self.get("to"), self.head("to")["Metadata"]), (data, {"a": "1"}))
        self.assertEqual(self.s3.get_object_tagging(**self.at, Key="to")["TagSet"],
                         [{"Key": "k", "Value": "v w"}])
        self.fails("InvalidRequest", self.s3.copy_object, **source, Key="from")
        self.fails("PreconditionFailed", self.s3.copy_object, **source, Key="to",
                   CopySourceIfMatch='"other"')
        self.s3.copy_object(**source, Key="from", MetadataDirective="REPLACE", Metadata={"b": "2"})
        self.assertEqual(self.head("from")["Metadata"], {"b": "2"})

    def test_deleting_many(self):
        for key in "a/1", "a/2", "b&<":
            self.put(key)
        reply = self.s3.delete_objects(**self.at, Delete={
            "Objects": [{"Key": key} for key in ["a/1", "b&<", "none", "a//2"]]})
        self.assertEqual([item["Key"] for item in reply["Deleted"]], ["a/1", "b&<", "none"])
        self.assertEqual([item["Key"] for item in reply["Errors"]], ["a//2"])
        self.assertEqual(self.keys(), ["a/2"])

    def test_what_is_not_built_changes_nothing(self):
        self.put("file")
        signer = Signer(self.store)
        for query in "retention", "legal-hold", "unheard-of", "versionId=3", "partNumber=1":
            self.refused("NotImplemented", signer.send("PUT", f"/{self.bucket}/file?{query}", b"x"))
        for query in "versioning", "policy", "encryption", "object-lock":
            for method in "PUT", "DELETE":
                self.refused("NotImplemented", signer.send(method, f"/{self.bucket}?{query}"))
        self.fails("NotImplemented", self.put, "file", b"x", ServerSideEncryption="AES256")
        self.fails("NotImplemented", self.put, "file", b"x", ObjectLockLegalHoldStatus="ON")
        self.assertEqual(self.get("file"), b"data")

    def test_a_full_store(self):
        self.put("file")
        signer, path = Signer(self.store), f"/{self.bucket}/file"
        signer.client.start("PUT", path, None, **signer.headers(
            "PUT", path, "UNSIGNED-PAYLOAD", Content_Length=str(1 << 30), Expect="100-continue"))
        self.refused("InsufficientStorage", signer.client.finish())
        self.assertEqual(self.get("file"), b"data")


class Listing(Case):
    def expected(self, keys, prefix, delimiter, after):
        found = set()
        for key in keys:
            cut = key.find(delimiter, len(prefix)) if delimiter else -1
            if key.startswith(prefix):
                found.add(key if cut < 0 else key[:cut + len(delimiter)])
        return sorted((key for key in found if key.encode() > after.encode()), key=str.encode)

    def listed(self, version, after, **query):
        operation, start = [("list_objects", "Marker"), ("list_objects_v2", "StartAfter")][version]
        found = []
        for page in self.s3.get_paginator(operation).paginate(**self.at, **query, **{start: after}):
            names = [item["Key"] for item in page.get("Contents", [])]
            self.assertEqual(names, sorted(names, key=str.encode))
            names += [item["Prefix"] for item in page.get("CommonPrefixes", [])]
            self.assertLessEqual(len(names), query["MaxKeys"])
            found += sorted(names, key=str.encode)
        return found

    def test_against_a_sorted_list(self):
        chance, keys, signer = random.Random(1), set(), Signer(self.store)

        def text(most):
            return "".join(chance.choices("aaa-.0///+é", k=chance.randrange(most)))

        for key in [text(8) for _ in range(3000)] + [f"a0/{i}" for i in range(150)]:
            path = f"/{self.bucket}/{key}".replace("+", "%2B").replace("é", "%C3%A9")
            if key and signer.send("PUT", path).status == 200:
                keys.add(key)
        self.assertGreater(len(keys), 250)
        for _ in range(150):
            prefix, after = text(4), chance.choice(["", text(6), chance.choice(sorted(keys))])
            delimiter = chance.choice(["", "/", "/", "-", "a/", "/a"])
            self.assertEqual(self.listed(chance.randrange(2), after, Prefix=prefix,
                                         Delimiter=delimiter, MaxKeys=chance.choice([3, 40, 1000])),
                             self.expected(keys, prefix, delimiter, after),
                             (prefix, delimiter, after))


if __name__ == "__main__":
    unittest.main(warnings="ignore")
