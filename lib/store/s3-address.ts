import { isS3 } from "../config/paths";

export interface S3Address {
  Bucket: string;
  Key: string;
}

/** The URL of a key in a lake. It is never percent-encoded: what follows the bucket is the object's key as it is. */
export function s3Url(lake: string, key: string): string {
  return isS3(key) ? key : lake.replace(/\/*$/, "/") + key;
}

export function s3Address(url: string): S3Address {
  const [bucket, ...path] = url.slice("s3://".length).split("/");
  return { Bucket: bucket!, Key: path.join("/") };
}
