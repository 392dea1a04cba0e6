/** `number` is the row's place in the file, as a person would count it in their editor. */
export type SheetRow = {
  number: number;
  cells: string[] /** The file stops in the middle of it. */;
  cutOff?: boolean;
};

/** One way to read a file as a table. A file may allow several: delimiters, or the sheets of a workbook. */
export type Sheet = { name: string | null; rows(): AsyncIterable<SheetRow> | Iterable<SheetRow> };
