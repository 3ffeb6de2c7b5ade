function quoted(word) {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** A command for a POSIX shell. It is told only whether there is a key, and never the key. */
export function curlLine(url, options, fileName, needsKey) {
  // Inside -F, curl has quoting of its own for commas and semicolons, and takes "-" for standard input.
  const path = fileName === "-" ? "./-" : fileName;
  const upload = /^[\w./-]+$/.test(path) ? path : `"${path.replace(/["\\]/g, "\\$&")}"`;
  const field = ([name, value]) => `${/^[\w.,-]+$/.test(value) ? "-F" : "--form-string"} ${quoted(`${name}=${value}`)}`;
  return [
    `curl ${quoted(url)}`,
    ...(needsKey ? ['-H "Authorization: Bearer $SAYSO_API_KEY"'] : []),
    `-F ${quoted(`file=@${upload}`)}`,
    ...Object.entries(options).map(field),
  ].join(" ");
}
