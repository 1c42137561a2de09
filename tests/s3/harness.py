"""A store that serves S3, with boto3 and a client that signs by hand."""

import datetime
import hashlib
import hmac
import json
import os
import sys
import unittest
import urllib.parse

import boto3
import botocore.config
import botocore.exceptions

sys.path.insert(0, os.path.join(os.path.dirname(__file__), "..", "http"))
import web  # noqa: E402

MIB, noise = web.MIB, web.noise
KEYS = b"owner:owner-secret\nalice:alice-secret:1001\nbob:bob-secret:1002\n"
os.environ.update(AWS_CONFIG_FILE=os.devnull, AWS_SHARED_CREDENTIALS_FILE=os.devnull,
                  AWS_EC2_METADATA_DISABLED="true", NO_PROXY="*")


def sha256(data):
    return hashlib.sha256(data).hexdigest()


def etag_of(data):
    return f'"{hashlib.md5(data).hexdigest()}"'


class Store(web.Store):
    def __init__(self, *options, size="256M"):
        super().__init__(*options, size=size)
        os.chmod(self.write("keys", KEYS), 0o600)
        self.options += ["--s3", "127.0.0.1:0", "--s3-keys", self.path("keys")]

    def start(self, *options):
        super().start(*options)
        with open(os.path.join(self.run_dir, "s3.url")) as file:
            self.s3_url = file.read().strip()
        self.s3_port = urllib.parse.urlsplit(self.s3_url).port
        return self

    def boto(self, key="owner", secret=None, **config):
        config = {"signature_version": "s3v4", "retries": {"max_attempts": 0}, **config}
        return boto3.client("s3", endpoint_url=self.s3_url, region_name="us-east-1",
                            aws_access_key_id=key, aws_secret_access_key=secret or f"{key}-secret",
                            config=botocore.config.Config(**config))

    def addresses(self, path):
        """Where its blocks are."""
        stat = json.loads(self.ctl("stat", "--json", path))
        return [extent["address"] for extent in stat["extents"]]

    def unsigned(self):
        self.clients.append(web.Client(self.s3_port))
        return self.clients[-1]


class Signer:
    """Signature V4, for requests that no client would make."""

    def __init__(self, store, key="owner", skew=0):
        self.client, self.name = store.unsigned(), key
        self.host = f"127.0.0.1:{store.s3_port}"
        now = datetime.datetime.utcnow() + datetime.timedelta(seconds=skew)
        self.date = now.strftime("%Y%m%dT%H%M%SZ")
        self.scope = f"{self.date[:8]}/anywhere/s3/aws4_request"
        self.key = f"AWS4{key}-secret".encode()
        for part in self.scope.split("/"):
            self.key = hmac.digest(self.key, part.encode(), "sha256")

    def sign(self, kind, *lines):
        text = "\n".join(["AWS4-HMAC-SHA256" + kind, self.date, self.scope, *lines])
        self.latest = hmac.new(self.key, text.encode(), "sha256").hexdigest()
        return self.latest

    def headers(self, method, target, payload, **given):
        headers = {"host": self.host, "x-amz-date": self.date, "x-amz-content-sha256": payload,
                   **{name.lower().replace("_", "-"): value for name, value in given.items()}}
        path, _, query = target.partition("?")
        pairs = sorted(pair if "=" in pair else pair + "=" for pair in query.split("&") if pair)
        names = ";".join(sorted(headers))
        request = [method, path, "&".join(pairs),
                   *(f"{name}:{headers[name]}" for name in sorted(headers)), "", names, payload]
        headers["authorization"] = (
            f"AWS4-HMAC-SHA256 Credential={self.name}/{self.scope}, SignedHeaders={names}, "
            f"Signature={self.sign('', sha256(chr(10).join(request).encode()))}")
        return headers

    def send(self, method, target, body=b"", payload=None, **given):
        return self.client.send(method, target, body,
                                **self.headers(method, target, payload or sha256(body), **given))

    def chunks(self, pieces, is_signed, trailer=None):
        """Follows the signing of the headers."""
        body = b""
        for piece in [*pieces, b""]:
            body += b"%x" % len(piece)
            if is_signed:
                body += b";chunk-signature=" + self.sign(
                    "-PAYLOAD", self.latest, sha256(b""), sha256(piece)).encode()
            body += b"\r\n" + piece + (b"\r\n" if piece else b"")
        if trailer:
            body += trailer.encode() + b"\r\n"
        if trailer and is_signed:
            body += b"x-amz-trailer-signature:" + self.sign(
                "-TRAILER", self.latest, sha256(trailer.encode() + b"\n")).encode() + b"\r\n"
        return body + b"\r\n"


class Case(unittest.TestCase):
    """One store for a class, and a new bucket for each test."""

    options, size, count = [], "256M", 0

    @classmethod
    def setUpClass(cls):
        cls.store = Store(*cls.options, size=cls.size)
        cls.addClassCleanup(cls.store.remove)
        cls.s3 = cls.store.start().boto()

    def setUp(self):
        Case.count += 1
        self.bucket = f"bucket-{Case.count}"
        self.at = {"Bucket": self.bucket}
        self.s3.create_bucket(**self.at)

    def restart(self, end):
        end()
        type(self).s3 = self.store.start().boto()

    def put(self, key, data=b"data", **more):
        return self.s3.put_object(**self.at, Key=key, Body=data, **more)

    def get(self, key, **more):
        return self.s3.get_object(**self.at, Key=key, **more)["Body"].read()

    def head(self, key, **more):
        return self.s3.head_object(**self.at, Key=key, **more)

    def keys(self):
        return [item["Key"] for item in self.s3.list_objects_v2(**self.at).get("Contents", [])]

    def ctl(self, *words, data=None):
        """A word that starts with @ is a key."""
        return self.store.ctl(*(word.replace("@", f"/{self.bucket}/") for word in words), data=data)

    def fails(self, code, call, *arguments, **more):
        with self.assertRaises(botocore.exceptions.ClientError) as caught:
            call(*arguments, **more)
        self.assertEqual(caught.exception.response["Error"]["Code"], code)

    def refused(self, code, reply):
        self.assertEqual(reply.xml().findtext("Code") if reply.body else reply.status, code)
