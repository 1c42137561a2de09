"""Bodies in every framing, uploads in parts, and crashes among them."""

import base64
import concurrent.futures
import hashlib
import http.client
import io
import itertools
import json
import random
import subprocess
import tarfile
import unittest
import zlib

import nbd

from harness import MIB, Case, Signer, etag_of, noise, sha256, web

SIGNED = "STREAMING-AWS4-HMAC-SHA256-PAYLOAD"
UNSIGNED = "STREAMING-UNSIGNED-PAYLOAD-TRAILER"
# Of b"123456789", as catalogues of CRCs give them.
SUMS = {"crc32": "cbf43926", "crc32c": "e3069283", "crc64nvme": "ae8b14860a799888",
        "sha1": hashlib.sha1(b"123456789").hexdigest(), "sha256": sha256(b"123456789")}


def encoded(data):
    return base64.b64encode(data).decode()


def crc32(data):
    return encoded(zlib.crc32(data).to_bytes(4, "big"))


class Bodies(Case):
    def test_every_checksum(self):
        signer, path = Signer(self.store), f"/{self.bucket}/file"
        cases = [(f"x-amz-checksum-{name}", SUMS[name]) for name in SUMS]
        for name, value in cases + [("content-md5", etag_of(b"123456789").strip('"'))]:
            header = {name: encoded(bytes.fromhex(value))}
            self.assertEqual(signer.send("PUT", path, b"123456789", **header).status, 200)
            self.refused("BadDigest", signer.send("PUT", path, b"123456780", **header))
        self.refused("XAmzContentSHA256Mismatch",
                     signer.send("PUT", path, noise(3 * MIB), payload=SUMS["sha256"]))
        self.refused("InvalidDigest", signer.send("PUT", path, b"x", Content_MD5="x"))
        self.assertEqual(self.get("file"), b"123456789")

    def send_chunks(self, data, payload, spoil=lambda body: body, **headers):
        signer, path = Signer(self.store), f"/{self.bucket}/file"
        trailer = f"x-amz-checksum-crc32:{crc32(data)}" if "TRAILER" in payload else None
        if trailer:
            headers["x_amz_trailer"] = "x-amz-checksum-crc32"
        headers = signer.headers("PUT", path, payload, Content_Encoding="aws-chunked", **headers)
        body = spoil(signer.chunks([data[i:i + 43981] for i in range(0, len(data), 43981)],
                                   payload != UNSIGNED, trailer))
        # As botocore does, the unsigned kind goes within HTTP's own chunks.
        return signer.client.send("PUT", path, iter([body]) if payload == UNSIGNED else body,
                                  **headers)

    def test_chunks(self):
        for payload, size in itertools.product([SIGNED, SIGNED + "-TRAILER", UNSIGNED],
                                               [0, 100, 3 * MIB]):
            data = noise(size, len(payload))
            self.assertEqual(self.send_chunks(data, payload).headers["ETag"], etag_of(data))
            self.assertEqual(self.get("file"), data)
            self.assertNotIn("ContentEncoding", self.head("file"))

    def test_spoilt_chunks(self):
        data = b"data" * MIB
        for payload, code, spoil in [
                (SIGNED, "SignatureDoesNotMatch", lambda body: body.replace(b"data", b"DATA", 1)),
                (SIGNED, "IncompleteBody", lambda body: body[:body.rindex(b"0;chunk")]),
                (SIGNED + "-TRAILER", "MalformedTrailerError",
                 lambda body: body[:body.index(b"x-amz-trailer-signature")]),
                (UNSIGNED, "BadDigest", lambda body: body.replace(b"data", b"DATA", 1)),
                (UNSIGNED, "MalformedTrailerError", lambda body: body[:body.index(b"x-amz")]),
                (UNSIGNED, "IncompleteBody", lambda body: b"-1" + body)]:
            self.refused(code, self.send_chunks(data, payload, spoil))
        self.refused("IncompleteBody",
                     self.send_chunks(data, SIGNED, x_amz_decoded_content_length="5"))
        self.assertEqual(self.keys(), [])

    def test_an_empty_body_is_asked_for(self):
        signer, path = Signer(self.store), f"/{self.bucket}/file"
        signer.client.start("PUT", path, b"",
                            **signer.headers("PUT", path, sha256(b""), Expect="100-continue"))
        self.assertIn(b" 100 ", signer.client.connection.sock.recv(20))


class Parts(Case):
    def begin(self, key="big/file", **more):
        upload = self.s3.create_multipart_upload(**self.at, Key=key, **more)["UploadId"]
        return {**self.at, "Key": key, "UploadId": upload}

    def add(self, upload, number, data):
        return {"PartNumber": number,
                "ETag": self.s3.upload_part(**upload, PartNumber=number, Body=data)["ETag"]}

    def complete(self, upload, parts, **more):
        return self.s3.complete_multipart_upload(**upload, MultipartUpload={"Parts": parts}, **more)

    def test_odd_sizes_in_any_order_across_a_crash(self):
        pieces = [noise(5 * MIB + 1, 1), noise(6 * MIB + 777, 2), noise(5, 3)]
        upload = self.begin(ContentType="a/b", Metadata={"k": "v"}, Tagging="t=1")
        self.add(upload, 2, b"replaced")
        parts = [self.add(upload, 2 * i, pieces[i - 1]) for i in (3, 1, 2)]
        parts.sort(key=lambda part: part["PartNumber"])
        self.restart(self.store.crash)
        self.assertEqual((self.keys(), self.ctl("ls", "@")), ([], b""))
        self.assertEqual([part["Size"] for page in self.s3.get_paginator("list_parts").paginate(
            **upload, MaxParts=2) for part in page["Parts"]], [len(piece) for piece in pieces])
        folder = f"/.memfis/uploads/{self.bucket}/{upload['UploadId']}"
        blocks = sum((self.store.addresses(f"{folder}/0000{i}") for i in (2, 4, 6)), [])
        digests = b"".join(hashlib.md5(piece).digest() for piece in pieces)
        for _ in "once", "again":
            self.assertEqual(self.complete(upload, parts)["ETag"], etag_of(digests)[:-1] + '-3"')
        self.assertEqual(self.store.addresses(f"/{self.bucket}/big/file"), blocks)
        self.restart(self.store.crash)
        data, found = b"".join(pieces), self.head("big/file")
        self.assertEqual(self.get("big/file"), data)
        self.assertEqual((found["ContentType"], found["Metadata"]), ("a/b", {"k": "v"}))
        self.fails("NoSuchUpload", self.s3.list_parts, **upload)
        self.ctl("write", "--offset", str(5 * MIB), "-", "@big/file", data=b"xx" * MIB)
        self.assertEqual(self.get("big/file"), data[:5 * MIB] + b"xx" * MIB + data[7 * MIB:])
        self.restart(lambda: (self.store.stop(), subprocess.run(
            ["memfisctl", "check", self.store.path("volume")], check=True)))

    def test_odd_sizes_as_a_disk_with_holes_and_a_snapshot(self):
        pieces = [noise(5 * MIB + 333, 1), noise(5 * MIB + 70001, 2), noise(MIB - 70334, 3)]
        upload, data, draw = self.begin("disk"), b"".join(pieces), random.Random(1)
        etag = self.complete(upload, [self.add(upload, number, piece)
                                      for number, piece in enumerate(pieces, 1)])["ETag"]
        model = bytearray(data)

        def stretches(count):
            for _ in range(count):
                start = draw.choice([5 * MIB, 6 * MIB, 10 * MIB]) + draw.randrange(-90000, 90000)
                yield start, draw.choice([512, 4096, 300000])

        self.ctl("snapshot", "@disk", "@before")
        for turn in range(2):
            for start, length in stretches(3):
                self.ctl("punch", "@disk", str(start), str(length))
                model[start:start + length] = bytes(length)
            disk = nbd.NBD()
            disk.connect_uri(
                f"nbd+unix:///file/{self.bucket}/disk?socket={self.store.run_dir}/nbd.sock")
            for start, length in stretches(40):
                piece = draw.choice([noise(length, start), bytes(length)])
                disk.pwrite(piece, start) if any(piece) else disk.zero(length, start)
                model[start:start + length] = piece
            self.assertTrue(disk.pread(len(model), 0) == model)
            disk.shutdown()
            del disk
            web.wait_until(lambda: not json.loads(self.store.ctl("disk", "list", "--json")))
            self.assertTrue(self.get("disk") == model)
            if turn == 0:
                with tarfile.open(fileobj=io.BytesIO(self.ctl("export", "--tar", "@", "-"))) as tar:
                    self.assertTrue({tar.extractfile(member).read() for member in tar
                                     if member.isfile()} == {data, bytes(model)})
                self.assertEqual(self.head("before")["ETag"], etag)
                self.ctl("rm", "-f", "@before")
        self.assertNotEqual(self.head("disk")["ETag"], etag)
        self.restart(lambda: (self.store.stop(), subprocess.run(
            ["memfisctl", "check", self.store.path("volume")], check=True)))
        self.assertTrue(self.get("disk") == model)

    def test_wrong_lists(self):
        upload = self.begin()
        first, second = self.add(upload, 1, b"small"), self.add(upload, 2, b"last")
        self.fails("EntityTooSmall", self.complete, upload, [first, second])
        self.fails("InvalidPartOrder", self.complete, upload, [second, first])
        self.fails("InvalidPart", self.complete, upload, [{**first, "PartNumber": 2}])
        self.fails("InvalidPart", self.complete, upload, [{**first, "PartNumber": 3}])
        self.fails("BadDigest", self.complete, upload, [second], ChecksumCRC32=crc32(b"other"))
        self.fails("InvalidArgument", self.add, upload, 10001, b"")
        self.fails("NoSuchUpload", self.add, {**upload, "Key": "other"}, 1, b"")
        self.fails("NoSuchUpload", self.add, {**upload, "UploadId": "../" * 10 + "ab"}, 1, b"")
        self.assertEqual(self.keys(), [])
        self.complete(upload, [second], ChecksumCRC32=crc32(b"last"))

    def test_copying_parts(self):
        data, upload = noise(7 * MIB), self.begin()
        self.put("from", data)
        parts = [{"PartNumber": number, "ETag": self.s3.upload_part_copy(
            **upload, PartNumber=number, CopySource=f"{self.bucket}/from", **more)
            ["CopyPartResult"]["ETag"]}
            for number, more in [(1, {}), (2, {"CopySourceRange": "bytes=3-8"})]]
        self.complete(upload, parts)
        self.assertEqual(self.get("big/file"), data + data[3:9])

    def test_listing_and_aborting(self):
        uploads = [self.begin(key) for key in ["a", "a", "b/c", "b/d", "c"]]
        pages = self.s3.get_paginator("list_multipart_uploads").paginate(**self.at, MaxUploads=1)
        self.assertEqual([item["UploadId"] for page in pages for item in page["Uploads"]],
                         [upload["UploadId"] for upload in uploads])
        self.assertEqual(self.s3.list_multipart_uploads(**self.at, Delimiter="/")["CommonPrefixes"],
                         [{"Prefix": "b/"}])
        self.add(uploads[0], 1, b"data")
        self.s3.abort_multipart_upload(**uploads[0])
        self.fails("NoSuchUpload", self.s3.abort_multipart_upload, **uploads[0])
        self.s3.delete_bucket(**self.at)
        self.assertNotIn(self.bucket.encode(), self.store.ctl("ls", "/.memfis/uploads"))


class Crashes(Case):
    def test_a_kill_loses_nothing_that_was_acknowledged(self):
        def write(name):
            signer = Signer(self.store)
            try:
                for count in itertools.count():
                    key, size = f"{name}/{count}", 2 * MIB if count % 20 == 9 else 3000
                    reply = signer.send("PUT", f"/{self.bucket}/{key}", noise(size, key))
                    if reply.status == 200:
                        stored[key] = reply.headers["ETag"]
            except (OSError, http.client.HTTPException):
                pass

        for turn in range(3):
            stored = {}
            with concurrent.futures.ThreadPoolExecutor(4) as pool:
                writers = [pool.submit(write, f"{turn}-{i}") for i in range(4)]
                web.wait_until(lambda: len(stored) > 60)
                self.store.crash()
                [writer.result() for writer in writers]
            self.restart(lambda: None)
            listed = self.s3.list_objects_v2(**self.at, Prefix=f"{turn}-")["Contents"]
            found = {item["Key"]: item["ETag"] for item in listed}
            self.assertLessEqual(stored.items(), found.items())
            for key in found:
                self.assertEqual(etag_of(self.get(key)), found[key])


class Waiting(Case):
    options = ["--volume-access", "nbd"]

    def test_a_reply_waits_for_the_commit_unless_it_is_async(self):
        signer, path = Signer(self.store), f"/{self.bucket}/file"
        self.store.freeze_device(True)
        try:
            signer.client.start("PUT", path, b"x", **signer.headers("PUT", path, sha256(b"x")))
            web.wait_until(self.keys)
            signer.client.connection.sock.setblocking(False)
            self.assertRaises(BlockingIOError, signer.client.connection.sock.recv, 1)
            signer.client.connection.sock.setblocking(True)
        finally:
            self.store.freeze_device(False)
        self.assertEqual(signer.client.finish().status, 200)
        self.store.options.append("--s3-async")
        self.restart(self.store.stop)
        self.put("first")
        self.store.freeze_device(True)
        try:
            self.put("second")
        finally:
            self.store.freeze_device(False)


if __name__ == "__main__":
    unittest.main(warnings="ignore")
