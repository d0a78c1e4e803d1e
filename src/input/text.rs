//! The one place where bytes become text.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::InputError;

/// The largest file that is read.
const MAX_FILE_BYTES: u64 = 512 << 20;

/// How much of a file's start is looked at to tell what it is.
const SAMPLE_BYTES: usize = 4096;

/// Reads a text file in any common encoding. Every line of the result ends in `\n` alone.
pub fn read_text(path: &Path) -> Result<String, InputError> {
    let file = path.display().to_string();
    if path.is_dir() {
        return Err(InputError::new(&file, None, "this is a directory, not a file"));
    }
    match read_at_most(path, MAX_FILE_BYTES) {
        Ok(Some(bytes)) => decode(&file, bytes),
        Ok(None) => {
            let message = format!("the file is over the limit of {} MB", MAX_FILE_BYTES >> 20);
            Err(InputError::new(&file, None, message))
        }
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            Err(InputError::new(&file, None, "no such file"))
        }
        Err(error) => {
            let cause = error.to_string().to_lowercase();
            Err(InputError::new(&file, None, format!("cannot read the file: {cause}")))
        }
    }
}

/// The extension in lower case; empty when there is none.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

fn read_at_most(path: &Path, limit: u64) -> io::Result<Option<Vec<u8>>> {
    let file = File::open(path)?;
    let stated = file.metadata()?.len();
    if stated > limit {
        return Ok(None);
    }
    // Pipes and devices state no size, so the read has a limit of its own.
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(stated as usize)?;
    let mut reader = file.take(limit);
    reader.read_to_end(&mut bytes)?;
    let ended = reader.into_inner().read(&mut [0])? == 0;
    Ok(ended.then_some(bytes))
}

fn decode(file: &str, bytes: Vec<u8>) -> Result<String, InputError> {
    let not_text = |hint| InputError::new(file, None, "this is not a text file").with_hint(hint);
    if let Some(hint) = advice_for_known_format(&bytes) {
        return Err(not_text(hint));
    }
    let marked = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding);
    let mut text = match marked.or_else(|| unmarked_utf16(&bytes)) {
        Some(encoding) => encoding.decode_without_bom_handling(&bytes).0.into_owned(),
        None => String::from_utf8(bytes).unwrap_or_else(|error| decode_legacy(error.as_bytes())),
    };
    // DOS editors end a file with Ctrl-Z.
    if let Some(body) = text.trim_end().strip_suffix('\x1a') {
        text.truncate(body.trim_end_matches('\x1a').len());
    }
    if looks_binary(&text) {
        return Err(not_text("save it as plain text in UTF-8"));
    }
    // Joining files leaves byte-order marks in the middle too.
    if !text.is_ascii() {
        text = text.replace('\u{feff}', "");
    }
    if text.contains('\r') {
        // `\r\r\n` is what a CRLF becomes when it is written in text mode on Windows.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    Ok(text)
}

/// Windows-1252, but keeping what is valid UTF-8: a file edited in two programs can hold both.
fn decode_legacy(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text += chunk.valid();
        text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
    }
    text
}

fn advice_for_known_format(bytes: &[u8]) -> Option<&'static str> {
    match bytes {
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            Some("it is a spreadsheet or an archive: export the sheet as CSV, or unpack it")
        }
        [0x1f, 0x8b, ..] => Some("it is compressed: unpack it with gunzip"),
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            Some("it is in UTF-32: save it as UTF-8")
        }
        _ if bytes.starts_with(b"MATLAB 5.0 MAT") || bytes.starts_with(b"MATLAB 7.3 MAT") => {
            Some("it is a MAT-file: write it as a .m file with MATPOWER's savecase")
        }
        _ => None,
    }
}

/// Mostly-ASCII text in UTF-16 has a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let sample = &bytes[..bytes.len().min(SAMPLE_BYTES)];
    let mostly_zero = |offset: usize| {
        let zeros = sample.chunks_exact(2).filter(|pair| pair[offset] == 0).count();
        zeros * 4 > sample.len()
    };
    match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => Some(UTF_16LE),
        (true, false) => Some(UTF_16BE),
        _ => None,
    }
}

fn looks_binary(text: &str) -> bool {
    let sample = &text.as_bytes()[..text.len().min(SAMPLE_BYTES)];
    let controls = sample.iter().filter(|byte| matches!(byte, 1..=8 | 14..=31)).count();
    text.contains('\0') || controls * 20 > sample.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decoded(bytes: &[u8]) -> String {
        decode("f", bytes.to_vec()).unwrap()
    }

    #[test]
    fn every_encoding_gives_the_same_text() {
        let clean = "Zürich €\n1,2\n";
        assert_eq!(decoded(clean.as_bytes()), clean);
        assert_eq!(decoded(format!("\u{feff}{clean}").as_bytes()), clean);
        assert_eq!(decoded(b"Z\xfcrich \x80\n1,2\n"), clean);
        assert_eq!(decoded(b"Z\xc3\xbcrich \x80\n1,2\n"), clean);
        for mark in ["", "\u{feff}"] {
            for order in [u16::to_le_bytes, u16::to_be_bytes] {
                let bytes: Vec<u8> =
                    format!("{mark}{clean}").encode_utf16().flat_map(order).collect();
                assert_eq!(decoded(&bytes), clean);
            }
        }
    }

    #[test]
    fn line_endings_and_ctrl_z_are_normalised() {
        assert_eq!(decoded(b"a\r\nb\rc\r\r\nd\n\x1a"), "a\nb\nc\nd\n");
        assert_eq!(decoded(b""), "");
    }

    #[test]
    fn binary_files_are_refused() {
        for bytes in [&b"\x7fELF\x02\x01\x01\0\0\0\0"[..], &[0; 64], b"PK\x03\x04 sheet"] {
            assert_eq!(decode("f", bytes.to_vec()).unwrap_err().message, "this is not a text file");
        }
    }

    #[test]
    fn directories_absent_files_and_huge_files_are_refused() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("case.m");
        assert!(read_text(folder.path()).unwrap_err().message.contains("directory"));
        assert_eq!(read_text(&path).unwrap_err().message, "no such file");
        File::create(&path).unwrap().set_len(MAX_FILE_BYTES + 1).unwrap();
        assert!(read_text(&path).unwrap_err().message.contains("512 MB"));
    }

    #[cfg(unix)]
    #[test]
    fn an_endless_file_stops_at_the_limit() {
        assert_eq!(read_at_most(Path::new("/dev/zero"), 1000).unwrap(), None);
    }
}
