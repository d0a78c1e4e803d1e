//! Each file in `tests/errors/` is refused, with the message stored beside it.

use crate::support::*;

#[test]
fn bad_models_get_their_messages() {
    insta::glob!("../errors", "*.tsr", |path| {
        let name = path.file_name().unwrap().to_str().unwrap();
        let message =
            Folder::with(name, std::fs::read(path).unwrap()).refusal(&format!("check {name}"));
        insta::with_settings!({ snapshot_path => "../errors", snapshot_suffix => "", prepend_module_to_snapshot => false, omit_expression => true }, {
            insta::assert_snapshot!(name.trim_end_matches(".tsr"), message);
        });
    });
}
