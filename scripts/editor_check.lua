-- The checks that editor_check.py runs inside Neovim. Each writes one line to $REPORT.

local PATIENCE_MS = 10000

local function check(name, body)
  local passed, fault = pcall(body)
  local line = passed and ("ok " .. name) or ("FAILED " .. name .. ": " .. tostring(fault))
  vim.fn.writefile({ (line:gsub("%s+", " ")) }, vim.env.REPORT, "a")
end

local function same(actual, expected)
  assert(vim.deep_equal(actual, expected), "got " .. vim.inspect(actual))
end

local function contains(text, part)
  assert(text:find(part, 1, true), "got " .. text)
end

local function await(what, condition)
  assert(vim.wait(PATIENCE_MS, condition, 10), "timed out waiting for " .. what)
end

local function await_server()
  await("the server", function()
    local _, client = next(vim.lsp.buf_get_clients(0))
    return client ~= nil and client.initialized
  end)
end

local function open(name, lines)
  vim.fn.writefile(lines, name)
  vim.cmd("edit " .. name)
  await_server()
end

local function diagnostics(count)
  await(count .. " diagnostics", function() return #vim.diagnostic.get(0) == count end)
  return vim.diagnostic.get(0)
end

local function request(method, params)
  local _, reply = next(vim.lsp.buf_request_sync(0, method, params, PATIENCE_MS) or {})
  return assert(reply, "no reply to " .. method)
end

local function move_to(pattern)
  vim.fn.cursor(1, 1)
  assert(vim.fn.search(pattern, "c") > 0, "no " .. pattern)
end

local function hover(pattern)
  move_to(pattern)
  return request("textDocument/hover", vim.lsp.util.make_position_params()).result.contents.value
end

-- Types `line` at the end of the buffer, and applies the completion called `label`.
local function complete(line, label)
  vim.api.nvim_buf_set_lines(0, -1, -1, true, { line })
  local params = vim.lsp.util.make_position_params()
  params.position = { line = vim.fn.line("$") - 1, character = #line }
  for _, item in ipairs(request("textDocument/completion", params).result) do
    if item.label == label then
      vim.lsp.util.apply_text_edits({ item.textEdit }, vim.fn.bufnr(), "utf-16")
      return vim.fn.getline("$")
    end
  end
  error(label .. " is not offered")
end

local function follow(pattern, file)
  move_to(pattern)
  vim.cmd("normal gd")
  await(file, function() return vim.fn.expand("%:t") == file end)
  await_server()
end

check("diagnostics come and go as the text changes", function()
  open("typo.tsr", { "var 𝜔", "minimize cost: 𝜔 + pii" })
  local found = diagnostics(1)[1]
  contains(found.message, "unknown name `pii`")
  same(vim.fn.getline(found.lnum + 1):sub(found.col + 1, found.end_col), "pii")
  vim.fn.setline(2, "minimize cost: 𝜔 + pi")
  diagnostics(0)
end)

check("an imported file's error shows at the use, until that file is saved", function()
  open("part.tsr", { "var y >=" })
  open("whole.tsr", { "# A model in two files.", 'use "part.tsr"' })
  local found = diagnostics(1)[1]
  same({ found.lnum, found.col }, { 1, 4 })
  contains(found.message, "part.tsr:1")
  follow("part", "part.tsr")
  vim.fn.setline(1, "var y >= 0")
  vim.cmd("write | edit whole.tsr")
  diagnostics(0)
end)

check("hover shows doc comments", function()
  open("study.tsr", {
    "use std.line_closing with line = 8, max_swing = 90 deg",
    "## A frequency band.",
    "constraint steady[g in machines, t in T]: abs(omega[g, t] - omega_coi[t]) <= 0.6",
  })
  contains(hover("omega_coi"), "The speed deviation of the centre of inertia.")
  contains(hover("max_swing"), "The limit on each rotor angle")
  contains(hover("line_closing"), "The least redispatch")
  contains(hover("steady"), "A frequency band.")
  contains(hover("abs"), "Magnitude")
end)

check("definitions lead into the library, and on from there", function()
  vim.cmd("edit study.tsr")
  follow("omega_coi", "rotors.tsr")
  contains(vim.fn.expand("%:p"), vim.env.XDG_CACHE_HOME .. "/tsrc/")
  contains(vim.fn.getline("."), "let omega_coi")
  same(vim.fn.getfperm(vim.fn.expand("%")):find("w"), nil)
  contains(hover("coi_weight"), "weight in the centre of inertia")
  vim.wait(300)
  same(vim.diagnostic.get(0), {})
  follow("coi_weight", "machine_data.tsr")
  contains(vim.fn.getline("."), "param coi_weight")
end)

check("completion works while the text does not parse", function()
  open("draft.tsr", { "use std.opf", "let unfinished = (" })
  same(complete("constraint cap: generation_c", "generation_cost"), "constraint cap: generation_cost")
  same(complete("let top[g in generators] = g.pm", "pmax"), "let top[g in generators] = g.pmax")
  same(complete("param margin = 40 d", "deg"), "param margin = 40 deg")
  same(complete("run a = std.pow", "std.power_flow"), "run a = std.power_flow")
  same(complete("run b = std.transient with ho", "horizon"), "run b = std.transient with horizon")
  same(complete("mini", "minimize"), "minimize")
end)

check("formatting tidies the buffer and keeps its comments", function()
  open("untidy.tsr", { "var x>=0 # größe", "", "", "minimize cost :", "x ^ 2" })
  local edits = request("textDocument/formatting", vim.lsp.util.make_formatting_params()).result
  vim.lsp.util.apply_text_edits(edits, vim.fn.bufnr(), "utf-16")
  same(vim.fn.getline(1, "$"), { "var x >= 0  # größe", "", "minimize cost:", "  x^2" })
end)

check("a malformed request is refused, and the server carries on", function()
  same(request("textDocument/hover", { position = "here" }).error.code, -32602)
  contains(hover("cost"), "minimize cost")
end)

vim.cmd("qall!")
