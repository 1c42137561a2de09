"""Signatures, users, forms and other sites."""

import base64
import hashlib
import os
import struct
import subprocess
import unittest
import urllib.parse

import botocore.auth
import botocore.awsrequest
import botocore.credentials

from harness import MIB, Case, Signer, Store, noise, web


def target_of(url):
    return urllib.parse.urlsplit(url)._replace(scheme="", netloc="").geturl()


class Signatures(Case):
    def test_refusals(self):
        self.put("file", ACL="public-read")
        path = f"/{self.bucket}/file"
        self.fails("InvalidAccessKeyId", self.store.boto("nobody").list_buckets)
        for version in "s3v4", "s3":
            self.store.boto(signature_version=version).list_objects(**self.at)
            self.fails("SignatureDoesNotMatch",
                       self.store.boto(secret="wrong", signature_version=version).list_buckets)
        self.refused("RequestTimeTooSkewed", Signer(self.store, skew=1000).send("GET", path))
        self.refused("AccessDenied", self.store.unsigned().send("GET", path))
        signer = Signer(self.store)
        headers = signer.headers("GET", path, "UNSIGNED-PAYLOAD")
        self.refused("SignatureDoesNotMatch", signer.client.send("DELETE", path, **headers))
        self.refused("SignatureDoesNotMatch", signer.client.send("GET", path + "?acl", **headers))
        self.refused("AccessDenied", signer.client.send("GET", path, x_amz_acl="x", **headers))
        headers["authorization"] = headers["authorization"].replace("Credential", "")
        self.refused("AuthorizationHeaderMalformed", signer.client.send("GET", path, **headers))

    def test_presigned_urls(self):
        client = self.store.unsigned()
        for version in "s3v4", "s3":
            def url(operation, seconds=600, **more):
                return target_of(self.store.boto(signature_version=version).generate_presigned_url(
                    operation, {**self.at, "Key": "a b+c", **more}, seconds))

            client.expect(200, "PUT", url("put_object"), version.encode())
            self.assertEqual(client.get(url("get_object", ResponseContentType="a/b; c=d")),
                             version.encode())
            brief = url("get_object", 1)
            web.wait_until(lambda: b"expired" in client.send("GET", brief).body)
            self.refused("SignatureDoesNotMatch", client.send("PUT", url("get_object"), b""))
            client.expect(403, "PUT", url("put_object"), b"", x_amz_copy_source="other/secret")

    def presign(self, version, operation, **more):
        return target_of(self.store.boto(signature_version=version).generate_presigned_url(
            operation, {**self.at, "Key": "file", **more}))

    def test_the_holder_of_a_v2_url_cannot_alter_it(self):
        client = self.store.unsigned()
        self.put("file", ContentType="text/plain")
        reply = client.send(
            "GET", self.presign("s3", "get_object") + "&Response-Content-Type=text/html")
        self.assertEqual(reply.headers["Content-Type"], "text/plain")
        mine, other = (self.s3.create_multipart_upload(**self.at, Key="file")["UploadId"]
                       for _ in range(2))
        url = self.presign("s3", "list_parts", UploadId=mine)
        self.assertIn(mine.encode(), client.get(url.replace("?", f"?UPLOADID={other}&")))
        # Two headers as one, which gives the same text to sign.
        url = self.presign("s3", "put_object", ACL="private", Metadata={"a": "b"})
        self.refused("InvalidArgument", client.send("PUT", url.replace(
            "x-amz-acl=private&", "x-amz-acl%3Aprivate%0A"), b""))
        client.expect(200, "PUT", url, b"")

    def test_what_a_url_says_of_the_body_holds(self):
        def v4(**parameters):
            url = f"{self.store.s3_url}{self.bucket}/file"
            request = botocore.awsrequest.AWSRequest("PUT", url, params=parameters)
            botocore.auth.S3SigV4QueryAuth(botocore.credentials.Credentials(
                "owner", "owner-secret"), "s3", "anywhere").add_auth(request)
            return target_of(request.url)

        def digest(name, data):
            return base64.b64encode(hashlib.new(name, data).digest()).decode()

        client, right = self.store.unsigned(), digest("sha256", b"data")
        for url in (v4(**{"x-amz-checksum-sha256": right}),
                    self.presign("s3", "put_object", ChecksumSHA256=right),
                    v4(**{"Content-MD5": digest("md5", b"data")})):
            client.expect(200, "PUT", url, b"data")
            self.refused("BadDigest", client.send("PUT", url, b"other"))
        self.refused("BadDigest",
                     client.send("PUT", url, b"other", Content_MD5=digest("md5", b"other")))
        # Some clients sum the body that they do not have.
        client.expect(200, "PUT", v4(**{"x-amz-checksum-crc32": "AAAAAA==", "Content-Type": "a/b"}),
                      b"data", Content_Type="text/html")
        self.assertEqual(self.head("file")["ContentType"], "a/b")

    def test_a_bucket_in_the_host(self):
        self.put("a/b")
        for host in "localhost", "127.0.0.1":
            reply = Signer(self.store).send("GET", "/a/b", Host=f"{self.bucket}.{host}:1")
            self.assertEqual(reply.body, b"data")


class Users(Case):
    options = ["--s3-anonymous"]

    def test_permissions(self):
        alice, bob, anyone = self.store.boto("alice"), self.store.boto("bob"), self.store.unsigned()
        self.fails("AccessDenied", alice.create_bucket, Bucket="hers")
        self.store.ctl("chmod", "1777", "/")
        hers = {"Bucket": "hers", "Key": "file"}
        alice.create_bucket(Bucket="hers")
        alice.put_object(**hers, Body=b"data")
        alice.put_object(Bucket="hers", Key="private", ACL="private")
        upload = alice.create_multipart_upload(**hers)["UploadId"]
        self.assertEqual(bob.list_buckets()["Buckets"], [])
        self.fails("BucketAlreadyExists", bob.create_bucket, Bucket="hers")
        self.fails("AccessDenied", bob.list_objects, Bucket="hers")
        for call in bob.get_object, bob.get_object_tagging, bob.delete_object:
            self.fails("AccessDenied", call, **hers)
        anyone.expect(403, "GET", "/hers/file")

        alice.put_bucket_acl(Bucket="hers", ACL="public-read")
        self.assertEqual(anyone.get("/hers/file"), b"data")
        anyone.expect(403, "GET", "/hers/private")
        anyone.expect(403, "GET", "/hers/file", Host="elsewhere.example")
        anyone.expect(400, "GET", "/hers/file?response-content-type=text/html")
        for call in bob.put_object, bob.delete_object, bob.create_multipart_upload:
            self.fails("AccessDenied", call, **hers)
        self.fails("NoSuchUpload", bob.abort_multipart_upload, **hers, UploadId=upload)
        self.assertNotIn("Uploads", bob.list_multipart_uploads(Bucket="hers"))
        bob.create_bucket(Bucket="his")
        self.fails("AccessDenied", bob.copy_object, Bucket="his", Key="x",
                   CopySource="hers/private")
        alice.put_bucket_acl(Bucket="hers", ACL="public-read-write")
        anyone.expect(403, "PUT", "/hers/new", b"")

        part = alice.upload_part(**hers, UploadId=upload, PartNumber=1, Body=b"part")["ETag"]
        alice.complete_multipart_upload(
            **hers, UploadId=upload, MultipartUpload={"Parts": [{"PartNumber": 1, "ETag": part}]})
        self.assertEqual(self.store.ctl("stat", "--field", "uid", "/hers/file"), b"1001\n")


class Uploads(Case):
    def test_they_do_not_pass_to_whoever_takes_the_name_of_their_bucket(self):
        alice, bob = self.store.boto("alice"), self.store.boto("bob")
        self.store.ctl("chmod", "1777", "/")
        alice.create_bucket(Bucket="name")
        upload = {"Bucket": "name", "Key": "file"}
        upload["UploadId"] = alice.create_multipart_upload(**upload)["UploadId"]
        alice.upload_part(**upload, PartNumber=1, Body=b"secret")
        self.store.ctl("mv", "/name", "/moved")
        bob.create_bucket(Bucket="name")
        self.assertNotIn("Uploads", bob.list_multipart_uploads(Bucket="name"))
        self.fails("NoSuchUpload", bob.list_parts, **upload)
        bob.put_bucket_acl(Bucket="name", ACL="public-read-write")
        alice.create_multipart_upload(Bucket="name", Key="new")
        self.assertEqual([item["Key"] for item in
                          bob.list_multipart_uploads(Bucket="name")["Uploads"]], ["new"])


class Inheritance(Case):
    def test_an_upload_keeps_its_metadata_under_a_default_acl(self):
        acl = struct.pack("<I" + "HHi" * 3, 2, 0x01, 7, -1, 0x04, 0, -1, 0x20, 0, -1)
        self.store.ctl("xattr", "set", "/", "system.posix_acl_default", data=acl)
        self.ctl("chown", "1001", "@")
        alice, upload = self.store.boto("alice"), {**self.at, "Key": "file"}
        upload["UploadId"] = alice.create_multipart_upload(
            **upload, Metadata={"a": "b"})["UploadId"]
        part = alice.upload_part(**upload, PartNumber=1, Body=b"part")["ETag"]
        alice.complete_multipart_upload(
            **upload, MultipartUpload={"Parts": [{"PartNumber": 1, "ETag": part}]})
        self.assertEqual(self.head("file")["Metadata"], {"a": "b"})


class Browsers(Case):
    def post(self, form, data, **changes):
        body = b"".join(b'--edge\r\nContent-Disposition: form-data; name="%s"\r\n\r\n%s\r\n'
                        % (name.encode(), value.encode())
                        for name, value in {**form["fields"], **changes}.items())
        body += b'--edge\r\nContent-Disposition: form-data; name="file"; filename="a;b.txt"\r\n\r\n'
        return self.store.unsigned().send("POST", f"/{self.bucket}", body + data + b"\r\n--edge--",
                                          Content_Type="multipart/form-data; boundary=edge")

    def test_forms(self):
        data = noise(2 * MIB) + b"\r\n--edg"
        for version in "s3v4", "s3":
            s3 = self.store.boto(signature_version=version)
            form = s3.generate_presigned_post(
                self.bucket, "up/${filename}", {"Content-Type": "text/csv"},
                [["content-length-range", 2, 3 * MIB], {"Content-Type": "text/csv"}])
            self.refused("EntityTooLarge", self.post(form, data * 2))
            self.refused("EntityTooSmall", self.post(form, b"x"))
            self.refused("AccessDenied", self.post(form, b"data", key="elsewhere"))
            self.refused("AccessDenied", self.post(form, b"data", acl="public-read"))
            self.refused("InvalidArgument", self.post(form, b"data", key="up/../../x"))
            self.refused("SignatureDoesNotMatch", self.post(form, b"data", policy="e30="))
            self.refused("AccessDenied", self.post(
                s3.generate_presigned_post(self.bucket, "late", ExpiresIn=-9), b"data"))
            self.assertEqual(self.keys(), [])
            self.assertEqual(self.post(form, data).status, 204)
            self.assertEqual(self.get("up/a;b.txt"), data)
            self.assertEqual(self.head("up/a;b.txt")["ContentType"], "text/csv")
            self.s3.delete_object(**self.at, Key="up/a;b.txt")
        self.refused("AccessDenied", self.post({"fields": {"key": "unsigned"}}, b"data"))

    def test_every_condition_of_a_policy_holds(self):
        form = self.s3.generate_presigned_post(self.bucket, "file", Conditions=[
            ["content-length-range", 2, 4], ["content-length-range", 0, 100],
            ["starts-with", "$Content-Type", "image/"]])
        self.refused("EntityTooLarge", self.post(form, b"large", **{"Content-Type": "image/png"}))
        self.refused("EntityTooSmall", self.post(form, b"x", **{"Content-Type": "image/png"}))
        self.refused("AccessDenied",
                     self.post(form, b"data", **{"Content-Type": "image/png, text/html"}))
        self.assertEqual(self.post(form, b"data", **{"Content-Type": "image/png"}).status, 204)

    def test_cors(self):
        def preflight(status, origin, method="PUT", headers="x-amz-date"):
            return self.store.unsigned().expect(
                status, "OPTIONS", f"/{self.bucket}/file", Origin=origin,
                Access_Control_Request_Method=method,
                Access_Control_Request_Headers=headers).headers

        origin = "https://app.example"
        preflight(403, origin)
        rules = [{"AllowedOrigins": ["https://*.example"], "AllowedMethods": ["PUT"],
                  "AllowedHeaders": ["x-amz-*"], "ExposeHeaders": ["ETag"]}]
        self.s3.put_bucket_cors(**self.at, CORSConfiguration={"CORSRules": rules})
        self.assertEqual(self.s3.get_bucket_cors(**self.at)["CORSRules"], rules)
        self.assertEqual(preflight(200, origin)["Access-Control-Allow-Origin"], origin)
        preflight(403, "https://example.org")
        preflight(403, origin, method="DELETE")
        preflight(403, origin, headers="cookie")
        reply = Signer(self.store).send("PUT", f"/{self.bucket}/file", Origin=origin)
        self.assertEqual(reply.headers["Access-Control-Expose-Headers"], "ETag")
        self.s3.delete_bucket_cors(**self.at)
        self.fails("NoSuchCORSConfiguration", self.s3.get_bucket_cors, **self.at)


class KeysFile(unittest.TestCase):
    def test_as_people_save_it(self):
        store = Store()
        self.addCleanup(store.remove)

        def complaint(text, mode=0o600):
            os.chmod(store.write("keys", text), mode)
            return subprocess.run(store.command(), stderr=subprocess.PIPE, text=True,
                                  timeout=60).stderr

        self.assertIn("mode 600", complaint(b"a:b\n", 0o644))
        self.assertIn("line 2: expected ACCESS_KEY", complaint(b"a:b\nc\n"))
        self.assertIn("listed already", complaint(b"a:b\na:c\n"))
        self.assertIn("no keys", complaint(b"# none\n"))
        for encoding in "utf-8-sig", "utf-16":
            store.write("keys", "# keys\r\n owner : owner-secret \r\n".encode(encoding))
            store.start().boto().list_buckets()
            store.stop()


if __name__ == "__main__":
    unittest.main(warnings="ignore")
