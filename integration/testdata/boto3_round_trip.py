"""Drives the gateway at $AWS_ENDPOINT_URL with boto3's defaults. Over TLS those send unsigned trailers."""
import io
import os
import ssl
import urllib.request

import boto3
from botocore.exceptions import ClientError

s3 = boto3.client("s3", endpoint_url=os.environ["AWS_ENDPOINT_URL"])
s3.create_bucket(Bucket="boto")

# The empty body comes first: if its Expect goes unanswered, the next request hangs.
sizes = {"empty": 0, "a b+é": 70_000, "parts": 20 << 20}
for key, size in sizes.items():
    content, received = os.urandom(size), io.BytesIO()
    s3.upload_fileobj(io.BytesIO(content), "boto", key, {"Metadata": {"commit": "4f2a"}})
    s3.download_fileobj("boto", key, received)
    assert received.getvalue() == content, key
    assert s3.head_object(Bucket="boto", Key=key)["Metadata"] == {"commit": "4f2a"}, key

s3.put_object(Bucket="boto", Key="summed", Body=b"summed", ChecksumAlgorithm="SHA256", ContentEncoding="gzip")
summed = s3.get_object(Bucket="boto", Key="summed", ChecksumMode="ENABLED")
assert (summed["Body"].read(), summed["ContentEncoding"], len(summed["ChecksumSHA256"])) == (b"summed", "gzip", 44), summed

pages = s3.get_paginator("list_objects_v2").paginate(Bucket="boto", PaginationConfig={"PageSize": 2})
listed = {entry["Key"]: entry["Size"] for page in pages for entry in page["Contents"]}
assert listed == {**sizes, "summed": 6}, listed

link = s3.generate_presigned_url("get_object", {"Bucket": "boto", "Key": "summed"})
trust = ssl.create_default_context(cafile=os.environ["AWS_CA_BUNDLE"])
assert urllib.request.urlopen(link, context=trust).read() == b"summed"

s3.delete_objects(Bucket="boto", Delete={"Objects": [{"Key": key} for key in listed]})
try:
    s3.get_object(Bucket="boto", Key="summed")
except ClientError as refusal:
    print(refusal.response["Error"]["Code"])
s3.delete_bucket(Bucket="boto")
