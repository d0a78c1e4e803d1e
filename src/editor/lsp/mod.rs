//! The language server: protocol messages in on standard input, and out on standard output.

mod answers;
mod diagnostics;
mod document;
mod library_cache;
mod positions;
mod server;
#[cfg(test)]
mod tests;
mod uri;

use std::io::{self, BufReader, Read, Write};

use lsp_server::{ErrorCode, Message};
use lsp_types::notification::{Exit, Notification};
use serde_json::json;

use crate::check::Equipment;
use crate::diag::{Diagnostic, Error};
use library_cache::LibraryCache;
use server::Server;

/// Large enough to show whether another edit is waiting behind the one being read.
const INPUT_BUFFER_BYTES: usize = 1 << 20;

/// Serves one editor until it leaves.
pub fn serve() -> Result<(), Error> {
    let fields =
        Equipment::ALL.map(|own| (own.noun(), own.fields().map(|(name, _)| name).collect()));
    let server = Server::new(&fields, LibraryCache::for_user());
    converse(server, io::stdin().lock(), io::stdout().lock())
        .map_err(|error| Diagnostic::plain(format!("the language server stopped: {error}")).into())
}

fn converse(mut server: Server, input: impl Read, mut output: impl Write) -> io::Result<()> {
    let mut input = BufReader::with_capacity(INPUT_BUFFER_BYTES, input);
    loop {
        // A burst of edits is checked once, after the last.
        if input.buffer().is_empty() {
            for notification in server.fresh_diagnostics() {
                Message::from(notification).write(&mut output)?;
            }
        }
        match Message::read(&mut input) {
            Ok(Some(Message::Request(request))) => {
                Message::from(server.respond(request)).write(&mut output)?;
            }
            Ok(Some(Message::Notification(notification)))
                if notification.method == Exit::METHOD =>
            {
                let abrupt = || io::Error::other("the editor sent `exit` before `shutdown`");
                return server.is_shut_down().then_some(()).ok_or_else(abrupt);
            }
            Ok(Some(Message::Notification(notification))) => _ = server.take_note(notification),
            Ok(Some(Message::Response(_))) => {}
            Ok(None) => return Ok(()),
            // After a bad body the next message can still be found. After a bad header it cannot.
            Err(error) if error.to_string().starts_with("malformed LSP payload") => {
                refuse_unreadable(&mut output)?;
            }
            Err(error) => return Err(error),
        }
    }
}

/// The reply needs a null id, which [`lsp_server::Response`] cannot hold.
fn refuse_unreadable(output: &mut impl Write) -> io::Result<()> {
    let error = json!({ "code": ErrorCode::ParseError as i32, "message": "this is not a JSON-RPC message" });
    let body = json!({ "jsonrpc": "2.0", "id": null, "error": error }).to_string();
    write!(output, "Content-Length: {}\r\n\r\n{body}", body.len())?;
    output.flush()
}
