use std::fs;

use lsp_server::{ErrorCode, Message, Notification, Request};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::{LibraryCache, Server, converse, uri};

/// A running server, with a folder of its own for the user's files and the cache.
struct Editor {
    server: Server<'static>,
    folder: TempDir,
}

impl Editor {
    fn new() -> Self {
        let folder = tempfile::Builder::new().prefix("my grids é").tempdir().unwrap();
        let cache = LibraryCache { folder: Some(folder.path().join("cache")) };
        let mut editor = Self { server: Server::new(&[], cache), folder };
        editor.request("initialize", json!({})).unwrap();
        editor
    }

    fn uri(&self, name: &str) -> Value {
        json!(uri::from_path(&self.folder.path().join(name)).unwrap())
    }

    fn save(&self, name: &str, text: &str) {
        fs::write(self.folder.path().join(name), text).unwrap();
    }

    fn request(&mut self, method: &str, params: Value) -> Result<Value, i32> {
        let response = self.server.respond(Request::new(1.into(), method.into(), params));
        response.response_result.map_err(|error| error.code)
    }

    fn ask(&mut self, method: &str, name: &str, line: usize, character: usize) -> Value {
        let position = json!({ "line": line, "character": character });
        let options = json!({ "tabSize": 8, "insertSpaces": false });
        let params = json!({ "textDocument": { "uri": self.uri(name) }, "position": position, "options": options });
        self.request(&format!("textDocument/{method}"), params).unwrap()
    }

    /// Returns the diagnostics that follow.
    fn notify(&mut self, method: &str, params: Value) -> Value {
        self.server.take_note(Notification::new(format!("textDocument/{method}"), params)).unwrap();
        self.server.fresh_diagnostics()[0].params["diagnostics"].take()
    }

    fn open(&mut self, name: &str, text: &str) -> Value {
        let document =
            json!({ "uri": self.uri(name), "languageId": "tsr", "version": 1, "text": text });
        self.notify("didOpen", json!({ "textDocument": document }))
    }
}

fn range(line: usize, start: usize, end: usize) -> Value {
    json!({ "start": { "line": line, "character": start }, "end": { "line": line, "character": end } })
}

#[test]
fn diagnostics_follow_the_text_and_end_with_it() {
    let mut editor = Editor::new();
    let errors = editor.open("a.tsr", "var 𝜔\r\nminimize m: 𝜔 + pii\r\n");
    assert_eq!(errors[0]["message"], "unknown name `pii`\nhint: did you mean `pi`?");
    assert_eq!((&errors[0]["range"], &errors[0]["severity"]), (&range(1, 17, 20), &json!(1)));
    let document = json!({ "uri": editor.uri("a.tsr"), "version": 2 });
    let change = json!({ "textDocument": document, "contentChanges": [{ "text": "param a = 1" }] });
    let lints = editor.notify("didChange", change);
    assert_eq!(
        (&lints[0]["message"], &lints[0]["severity"]),
        (&json!("param `a` is never used"), &json!(2))
    );
    assert_eq!(editor.notify("didClose", json!({ "textDocument": document })), json!([]));
}

#[test]
fn an_imported_files_error_shows_at_the_use_that_leads_to_it() {
    let mut editor = Editor::new();
    editor.save("middle.tsr", "use \"inner.tsr\"");
    for broken in ["\nlet y = (", "\nlet y = z", "\nuse \"middle.tsr\""] {
        editor.save("inner.tsr", broken);
        let error = &editor.open("a.tsr", "use std.network\nuse \"middle.tsr\"")[0];
        assert_eq!(error["range"], range(1, 4, 16), "{broken}");
        assert!(error["message"].as_str().unwrap().contains("inner.tsr:2: "));
        assert_eq!(error["relatedInformation"][0]["location"]["uri"], editor.uri("inner.tsr"));
    }
    editor.save("inner.tsr", "var y");
    assert_eq!(editor.notify("didSave", json!({})), json!([]));
    assert_eq!(editor.open("b.tsr", "\nuse std.costs")[0]["range"], range(1, 4, 13));
}

#[test]
fn hover_shows_the_statement_its_doc_and_its_file() {
    let mut editor = Editor::new();
    editor.open("a.tsr", "use std.line_closing with max_swing = 1\nlet y = sqrt(2)");
    let hover = editor.ask("hover", "a.tsr", 0, 28);
    assert_eq!(hover["range"], range(0, 26, 35));
    assert_eq!(
        hover["contents"]["value"],
        "```tsr\nparam max_swing = 90 deg\n```\n\n\
         The limit on each rotor angle from the centre of inertia.\n\nFrom `std.closing_dispatch`."
    );
    assert_eq!(
        editor.ask("hover", "a.tsr", 1, 9)["contents"]["value"],
        "```tsr\nsqrt(...)\n```\n\nSquare root."
    );
    assert_eq!(editor.ask("hover", "a.tsr", 1, 14), Value::Null);
}

#[test]
fn definitions_lead_into_a_quiet_read_only_library_and_onward() {
    let mut editor = Editor::new();
    fs::create_dir(editor.folder.path().join("cache")).unwrap();
    editor.save("cache/costs.tsr", "a copy from another build");
    editor.open("a.tsr", "use std.opf\nlet y = generation_cost");
    let target = editor.ask("definition", "a.tsr", 1, 10);
    assert_eq!(target["uri"], editor.uri("cache/costs.tsr"));
    let path = editor.folder.path().join("cache/costs.tsr");
    assert!(fs::metadata(&path).unwrap().permissions().readonly());
    let text = fs::read_to_string(path).unwrap();
    let line = text.lines().position(|line| line.starts_with("let generation_cost")).unwrap();
    assert_eq!(target["range"], range(line, 4, 19));

    assert_eq!(editor.open("cache/costs.tsr", &text), json!([]));
    let column = text.lines().nth(line).unwrap().find("pg[").unwrap();
    let onward = editor.ask("definition", "cache/costs.tsr", line, column);
    assert_eq!(onward["uri"], editor.uri("cache/opf.tsr"));
}

#[test]
fn definitions_lead_into_the_users_other_files() {
    let mut editor = Editor::new();
    editor.save("b c.tsr", "\nparam size = 1");
    editor.open("a.tsr", "use \"b c.tsr\" with size = 2");
    let location = |editor: &Editor, range| json!({ "uri": editor.uri("b c.tsr"), "range": range });
    assert_eq!(editor.ask("definition", "a.tsr", 0, 7), location(&editor, range(0, 0, 0)));
    assert_eq!(editor.ask("definition", "a.tsr", 0, 20), location(&editor, range(1, 6, 10)));
}

#[test]
fn formatting_edits_only_text_that_parses_and_differs() {
    let mut editor = Editor::new();
    let edit = json!([{ "range": range(0, 0, 8), "newText": "var é >= 0\n" }]);
    for (text, expected) in [("var é>=0", edit), ("var x\r\n", json!([])), ("var", Value::Null)] {
        editor.open("a.tsr", text);
        assert_eq!(editor.ask("formatting", "a.tsr", 0, 0), expected);
    }
}

#[test]
fn bad_requests_are_refused() {
    let mut editor = Editor::new();
    let unopened = json!({ "textDocument": { "uri": "file:///a.tsr" }, "position": { "line": 0, "character": 0 } });
    for (method, params, code) in [
        ("textDocument/hover", json!({ "position": -1 }), ErrorCode::InvalidParams),
        ("textDocument/hover", unopened, ErrorCode::InvalidParams),
        ("textDocument/rename", json!({}), ErrorCode::MethodNotFound),
        ("initialize", json!({}), ErrorCode::InvalidRequest),
    ] {
        assert_eq!(editor.request(method, params), Err(code as i32));
    }
}

#[test]
fn a_conversation_survives_a_message_that_is_not_json() {
    let talk = |mut input: Vec<u8>, methods: &[&str]| {
        for method in methods {
            Message::from(Request::new(1.into(), method.to_string(), ()))
                .write(&mut input)
                .unwrap();
        }
        Message::from(Notification::new("exit".into(), ())).write(&mut input).unwrap();
        let (server, mut output) = (Server::new(&[], LibraryCache { folder: None }), Vec::new());
        converse(server, &input[..], &mut output).ok().map(|()| String::from_utf8(output).unwrap())
    };
    let garbage = b"Content-Length: 2\r\n\r\n{]".to_vec();
    let output = talk(garbage, &["shutdown", "initialize", "shutdown"]).unwrap();
    let replies: Vec<&str> = output.split("Content-Length").skip(1).collect();
    let expected = ["-32700", "-32002", "hoverProvider", "\"result\":null"];
    assert_eq!(replies.len(), expected.len());
    assert!(replies.iter().zip(expected).all(|(reply, part)| reply.contains(part)), "{output}");
    assert_eq!(talk(Vec::new(), &["initialize"]), None);
    assert_eq!(talk(b"hello\n".to_vec(), &["initialize", "shutdown"]), None);
}
