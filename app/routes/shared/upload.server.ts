import { assertCsrfToken, type FormFields } from "~/admin/staff/guards";
import { AppError } from "~/platform/errors";
import { exportTooLargeError, MAX_EXPORT_BYTES } from "~/reconcile/scan/files";

/** Allows for the form's other fields and the multipart boundaries. */
const MAX_UPLOAD_BYTES = MAX_EXPORT_BYTES + 64 * 1024;

/** Call this only after the session is authorised. Until then, the body stays unread on the socket. */
export async function readUpload(
  request: Request,
  sessionToken: string,
): Promise<{ fields: FormFields; file: Buffer }> {
  if (Number(request.headers.get("content-length")) > MAX_UPLOAD_BYTES) throw exportTooLargeError();
  const form = await new Response(await readBodyWithinLimit(request), { headers: request.headers })
    .formData()
    .catch(() => {
      throw new AppError("invalid", "The upload was cut short, or is not a form. Try again.");
    });

  const fields = Object.fromEntries(
    [...form].flatMap(([name, value]) => (typeof value === "string" ? [[name, value.trim()]] : [])),
  );
  assertCsrfToken(sessionToken, fields);
  const file = form.get("file");
  if (file === null || typeof file === "string") throw new AppError("invalid", "Choose a file.", "file");
  return { fields, file: Buffer.from(await file.arrayBuffer()) };
}

/** A client may omit Content-Length, so the bytes are also counted as they arrive. */
async function readBodyWithinLimit({ body }: Request): Promise<Blob> {
  const reader = body?.getReader();
  const chunks: BlobPart[] = [];
  for (let size = 0; size <= MAX_UPLOAD_BYTES; ) {
    const chunk = (await reader?.read())?.value;
    if (!chunk) return new Blob(chunks);
    chunks.push(chunk);
    size += chunk.length;
  }
  throw exportTooLargeError();
}
