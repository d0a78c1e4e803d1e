use super::Cell::{Empty, Number, Text};
use super::*;

fn cells(text: &str) -> Vec<Vec<Cell>> {
    Table::parse("t.csv", text).unwrap().rows.into_iter().map(|row| row.cells).collect()
}

#[test]
fn every_layout_gives_the_same_table() {
    for text in [
        "bus,h\n1,23.64\n2,6.4\n",
        "BUS , H\n\n 1 , 23.64\n,\n2,6.4",
        "bus\th\n1\t23.64\n2\t6.4\n",
        "bus\th\n1\t23,64\n2\t6,4\n",
        "bus;h\n1;23,64\n2;6,4\n",
        "bus;h\n1;23.64\n2;6.4\n",
        "sep=;\nbus;h\n1;23,64\n2;6,4\n",
        "\"bus\", \"h\"\n\"1\",\"23,64\"\n2,\"6,4\"\n",
        "bus,h,,\n1,23.64,,\n2,6.4,,\n,,,\n",
        "Machines\nbus,h\n1,23.64\n2,6.4\n",
        "Machines,\nby area,\n,\nbus,h\n1,23.64\n2,6.4\n",
        "Machines, north\n\nbus,h\n1,23.64\n2,6.4\n",
        "Machines, north\nbus;h\n1;23,64\n2;6,4\n",
        "# machines, north\nbus,h\n1,23.64\n2,6.4\n",
    ] {
        let table = Table::parse("t.csv", text).unwrap();
        assert_eq!((table.column("bus"), table.column("h")), (Some(0), Some(1)), "{text}");
        let expected = [[Number(1.0), Number(23.64)], [Number(2.0), Number(6.4)]];
        assert_eq!(cells(text), expected, "{text}");
    }
}

#[test]
fn lines_count_titles_blanks_and_quoted_line_breaks() {
    let table = Table::parse("t.csv", "sep=,\nTitle\n\nname,p\n\n\n\"a\nb\",1\nc,2\n").unwrap();
    assert_eq!((table.header_line, table.rows[0].line, table.rows[1].line), (4, 7, 9));
}

#[test]
fn text_quotes_and_short_rows() {
    assert_eq!(
        cells("name,p,q\n\"a,\"\"b\"\";c\",,1\nd\n"),
        [[Text("a,\"b\";c".into()), Empty, Number(1.0)], [Text("d".into()), Empty, Empty]]
    );
}

#[test]
fn one_column_no_rows_and_numbered_columns() {
    assert_eq!(cells("name\na\nb\n"), [[Text("a".into())], [Text("b".into())]]);
    assert!(cells("bus,h\n").is_empty());
    assert_eq!(Table::parse("t.csv", "Load\nbus,1,2\n4,5,6\n").unwrap().header, ["bus", "1", "2"]);
}

#[test]
fn unclear_tables_are_refused_with_line_and_cause() {
    for (text, line, cause) in [
        ("1,2\n3,4\n", 1, "no header"),
        ("bus,H,h\n1,2,3\n", 1, "two columns"),
        ("bus,,h\n1,2,3\n", 1, "column 2 has no name"),
        ("bus,h\n1,23,64\n2,6,4\n", 2, "3 cells"),
        ("name,h\na,23,64\nb,6,4\n", 2, "3 cells"),
        ("h\n23,64\n6,4\n", 2, "2 cells"),
        ("bus,p\n1,\"1,234\"\n", 2, "ambiguous"),
        ("bus;p\n1;0,5\n2;1.234\n", 3, "ambiguous"),
        ("bus;p\n1;0,5\n2;0.5\n", 3, "decimal mark"),
        ("bus,name\n1,\"a\n2,b\n", 2, "never closed"),
        ("bus,h\n1,2\nbus,h\n", 3, "again"),
    ] {
        let error = Table::parse("t.csv", text).unwrap_err();
        assert!(error.line == Some(line) && error.message.contains(cause), "{text}: {error}");
    }
    assert_eq!(Table::parse("t.csv", "\n,,\n").unwrap_err().message, "the file is empty");
}
