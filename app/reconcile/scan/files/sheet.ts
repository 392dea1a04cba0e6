/** `number` is the row number that a person would see in their editor or spreadsheet. */
export type SheetRow = {
  number: number;
  cells: string[];
  /** Set on the last row if no line break follows it, so it may be truncated. */
  cutOff?: boolean;
};

/** One way to read a file as a table. A file has one per delimiter, or one per sheet of a workbook. */
export type Sheet = { name: string | null; rows(): AsyncIterable<SheetRow> | Iterable<SheetRow> };
