// Runs the TextMate grammar through the tokeniser of Visual Studio Code.

const assert = require("node:assert/strict");
const { readFileSync } = require("node:fs");
const { test } = require("node:test");
const oniguruma = require("vscode-oniguruma");
const textmate = require("vscode-textmate");

test("each kind of token gets its scope", async () => {
  await oniguruma.loadWASM(readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm")));
  const grammar = await new textmate.Registry({
    onigLib: Promise.resolve(oniguruma),
    loadGrammar: async () => require("../../book/src/signal.tmLanguage.json"),
  }).loadGrammar("source.signal");

  const found = {};
  let state = textmate.INITIAL;
  for (const line of ["% if", "so % PROCESS Lamp = ( ? integer[0..9] n; )", 'n ^# "50%" when whenever = #on + up(1.5e-3)']) {
    const { tokens, ruleStack } = grammar.tokenizeLine(line, state);
    for (const token of tokens) found[line.slice(token.startIndex, token.endIndex).trim()] = token.scopes.at(-1);
    state = ruleStack;
  }
  for (const [text, scope] of Object.entries({
    so: "comment.block",
    PROCESS: "storage.type.model",
    Lamp: "entity.name.function",
    integer: "storage.type",
    9: "constant.numeric",
    "^#": "keyword.operator",
    '"50%"': "string.quoted.double",
    when: "keyword.operator.word",
    whenever: "source",
    "#on": "constant.other.enum",
    up: "support.function",
    "1.5e-3": "constant.numeric",
  })) {
    assert.equal(found[text], `${scope}.signal`, text);
  }
});
