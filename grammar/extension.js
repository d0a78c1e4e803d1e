// The VS Code extension's entry point: it starts `tsrc lsp` for .tsr files.

const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const command = workspace.getConfiguration("tsr").get("compilerPath");
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "tsr" }));
  client = new LanguageClient("tsr", "tsrc", { command, args: ["lsp"] }, { documentSelector });
  return client.start();
};

exports.deactivate = () => client?.stop();
