//! The state of a conversation with an editor, and which handler each message goes to.

use std::collections::BTreeMap;

use lsp_server::{ErrorCode, Notification, Request, Response};
use lsp_types::notification::{
    DidChangeTextDocument, DidCloseTextDocument, DidOpenTextDocument, DidSaveTextDocument,
    Notification as _, PublishDiagnostics,
};
use lsp_types::request::{
    Completion, Formatting, GotoDefinition, HoverRequest, Initialize, Request as _, Shutdown,
};
use lsp_types::{
    DidChangeTextDocumentParams, DidCloseTextDocumentParams, DidOpenTextDocumentParams,
    DocumentFormattingParams, PublishDiagnosticsParams, TextDocumentPositionParams,
    TextDocumentSyncKind, Uri,
};
use serde::de::DeserializeOwned;
use serde_json::{Value, from_value, json};

use super::document::Document;
use super::library_cache::LibraryCache;
use super::{answers, diagnostics};
use crate::editor::Fields;

type Refusal = (ErrorCode, String);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Starting,
    Running,
    ShutDown,
}

pub struct Server<'a> {
    fields: &'a Fields<'a>,
    cache: LibraryCache,
    stage: Stage,
    documents: BTreeMap<String, Document>,
    /// The documents, closed ones included, whose diagnostics the editor has yet to hear.
    stale: BTreeMap<String, Uri>,
}

impl<'a> Server<'a> {
    pub fn new(fields: &'a Fields<'a>, cache: LibraryCache) -> Self {
        Self {
            fields,
            cache,
            stage: Stage::Starting,
            documents: BTreeMap::new(),
            stale: BTreeMap::new(),
        }
    }

    pub fn is_shut_down(&self) -> bool {
        self.stage == Stage::ShutDown
    }

    pub fn respond(&mut self, request: Request) -> Response {
        match self.answer(&request.method, request.params) {
            Ok(result) => Response::new_ok(request.id, result),
            Err((code, message)) => Response::new_err(request.id, code as i32, message),
        }
    }

    fn answer(&mut self, method: &str, params: Value) -> Result<Value, Refusal> {
        Ok(match (self.stage, method) {
            (Stage::Starting, Initialize::METHOD) => {
                self.stage = Stage::Running;
                introduction()
            }
            (Stage::Starting, _) => {
                return Err((ErrorCode::ServerNotInitialized, "send `initialize` first".into()));
            }
            (Stage::ShutDown, _) | (_, Initialize::METHOD) => {
                return Err((ErrorCode::InvalidRequest, format!("it is too late for `{method}`")));
            }
            (_, Shutdown::METHOD) => {
                self.stage = Stage::ShutDown;
                Value::Null
            }
            (_, HoverRequest::METHOD) => {
                let (document, offset) = self.place(params)?;
                json!(answers::hover(document, offset, self.fields))
            }
            (_, Completion::METHOD) => {
                let (document, offset) = self.place(params)?;
                json!(answers::completion(document, offset, self.fields))
            }
            (_, GotoDefinition::METHOD) => {
                let (document, offset) = self.place(params)?;
                let location = answers::definition(document, offset, &self.cache);
                json!(location.map_err(|error| (ErrorCode::RequestFailed, error.to_string()))?)
            }
            (_, Formatting::METHOD) => {
                let params: DocumentFormattingParams = read(params)?;
                json!(answers::formatting(self.document(&params.text_document.uri)?))
            }
            _ => return Err((ErrorCode::MethodNotFound, format!("unknown method `{method}`"))),
        })
    }

    fn document(&self, uri: &Uri) -> Result<&Document, Refusal> {
        let not_open = || (ErrorCode::InvalidParams, format!("{} is not open", uri.as_str()));
        self.documents.get(uri.as_str()).ok_or_else(not_open)
    }

    fn place(&self, params: Value) -> Result<(&Document, usize), Refusal> {
        let params: TextDocumentPositionParams = read(params)?;
        let document = self.document(&params.text_document.uri)?;
        Ok((document, document.positions.offset(params.position)))
    }

    /// The protocol has no way to refuse a notification, so the caller can only drop an error.
    pub fn take_note(&mut self, notification: Notification) -> serde_json::Result<()> {
        let Notification { method, params } = notification;
        match method.as_str() {
            _ if self.stage != Stage::Running => {}
            DidOpenTextDocument::METHOD => {
                let opened = from_value::<DidOpenTextDocumentParams>(params)?.text_document;
                self.store(opened.uri, opened.version, &opened.text);
            }
            DidChangeTextDocument::METHOD => {
                let params: DidChangeTextDocumentParams = from_value(params)?;
                if let Some(whole) =
                    params.content_changes.last().filter(|change| change.range.is_none())
                {
                    self.store(params.text_document.uri, params.text_document.version, &whole.text);
                }
            }
            // Imports are read from disk, so a save can change what is wrong with any document.
            DidSaveTextDocument::METHOD => {
                let open = self.documents.iter();
                self.stale.extend(open.map(|(key, document)| (key.clone(), document.uri.clone())));
            }
            DidCloseTextDocument::METHOD => {
                let uri = from_value::<DidCloseTextDocumentParams>(params)?.text_document.uri;
                self.documents.remove(uri.as_str());
                self.stale.insert(uri.as_str().to_owned(), uri);
            }
            _ => {}
        }
        Ok(())
    }

    fn store(&mut self, uri: Uri, version: i32, text: &str) {
        let key = uri.as_str().to_owned();
        self.documents.insert(key.clone(), Document::new(uri.clone(), version, text, &self.cache));
        self.stale.insert(key, uri);
    }

    pub fn fresh_diagnostics(&mut self) -> Vec<Notification> {
        let publish = |(key, uri)| {
            let document = self.documents.get(&key);
            let found = document.map(|document| diagnostics::of(document, &self.cache));
            let version = document.map(|document| document.version);
            let params = PublishDiagnosticsParams::new(uri, found.unwrap_or_default(), version);
            Notification::new(PublishDiagnostics::METHOD.into(), params)
        };
        std::mem::take(&mut self.stale).into_iter().map(publish).collect()
    }
}

fn read<T: DeserializeOwned>(params: Value) -> Result<T, Refusal> {
    from_value(params).map_err(|error| (ErrorCode::InvalidParams, error.to_string()))
}

fn introduction() -> Value {
    json!({
        "serverInfo": { "name": "tsrc", "version": env!("CARGO_PKG_VERSION") },
        "capabilities": {
            "textDocumentSync": { "openClose": true, "change": TextDocumentSyncKind::FULL, "save": true },
            "hoverProvider": true,
            "completionProvider": { "triggerCharacters": ["."] },
            "definitionProvider": true,
            "documentFormattingProvider": true,
        },
    })
}
