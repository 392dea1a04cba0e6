import { strToU8, zipSync } from "fflate";

export function workbook(sheets) {
  const cell = (value, column, row) => {
    const at = `r="${"ABCDEF"[column]}${row + 1}"`;
    if (value === null) return "";
    return /^[1-9]\d+$/.test(value)
      ? `<c ${at}><v>${value}</v></c>`
      : `<c ${at} t="inlineStr"><is><t>${value}</t></is></c>`;
  };
  const names = Object.keys(sheets);
  const relation = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
  const files = {
    "xl/workbook.xml": `<workbook xmlns:r="${relation}"><sheets>${names.map((name, index) => `<sheet name="${name}" sheetId="${index + 1}" r:id="r${index}"/>`).join("")}</sheets></workbook>`,
    "xl/_rels/workbook.xml.rels": `<Relationships>${names.map((_, index) => `<Relationship Id="r${index}" Type="${relation}/worksheet" Target="worksheets/sheet${index}.xml"/>`).join("")}</Relationships>`,
  };
  for (const [index, rows] of Object.values(sheets).entries()) {
    const xml = rows.map(
      (cells, row) =>
        `<row r="${row + 1}">${cells.map((value, column) => cell(value, column, row)).join("")}</row>`,
    );
    files[`xl/worksheets/sheet${index}.xml`] =
      `<worksheet><sheetData>${xml.join("")}</sheetData></worksheet>`;
  }
  return zipSync(Object.fromEntries(Object.entries(files).map(([name, xml]) => [name, strToU8(xml)])));
}
