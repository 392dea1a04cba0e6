import { Refusal } from "~/model/refusal";
import { exportTooLarge, MAX_EXPORT_BYTES } from "~/reconcile/scan/files";
import { assertCsrfToken, type Fields } from "~/admin/staff/guards";

/** Room for the form's other fields, and for the lines between them. */
const MAX_UPLOAD_BYTES = MAX_EXPORT_BYTES + 64 * 1024;

/** Call it only for a session that is already authorised: until then the body is left on the socket. */
export async function readUpload(
  request: Request,
  sessionToken: string,
): Promise<{ fields: Fields; file: Buffer }> {
  if (Number(request.headers.get("content-length")) > MAX_UPLOAD_BYTES) throw exportTooLarge();
  const form = await new Response(await bodyWithinLimit(request), { headers: request.headers })
    .formData()
    .catch(() => {
      throw new Refusal("invalid", "The upload was cut short, or is not a form. Try again.");
    });

  const fields = Object.fromEntries(
    [...form].flatMap(([name, value]) => (typeof value === "string" ? [[name, value.trim()]] : [])),
  );
  assertCsrfToken(sessionToken, fields);
  const file = form.get("file");
  if (file === null || typeof file === "string") throw new Refusal("invalid", "Choose a file.", "file");
  return { fields, file: Buffer.from(await file.arrayBuffer()) };
}

/** A sender need not say how long its body is, so the bytes are counted too. */
async function bodyWithinLimit({ body }: Request): Promise<Blob> {
  const reader = body?.getReader();
  const chunks: BlobPart[] = [];
  for (let size = 0; size <= MAX_UPLOAD_BYTES; ) {
    const chunk = (await reader?.read())?.value;
    if (!chunk) return new Blob(chunks);
    chunks.push(chunk);
    size += chunk.length;
  }
  throw exportTooLarge();
}
