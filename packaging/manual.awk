# Fills the manual page's template from the help that the program prints.
# Variables: gyre, the program's path; version.

function roff(text,    i, c, out) {
  for (i = 1; i <= length(text); i++) {
    c = substr(text, i, 1)
    out = out (c == "\\" ? "\\e" : c == "-" ? "\\-" : c == "'" ? "\\(aq" : c)
  }
  return "\\&" out
}

function help_of(command) { return "'" gyre "' " command " --help" }

function print_line(line, section) {
  if (sub(/^Usage: /, "", line)) {
    print ".PP\n\\fB" roff(line) "\\fR"
  } else if (line !~ /^ /) {
    print ".PP\n" roff(line)
  } else if (section == "Examples:") {
    print ".nf\n" roff(line) "\n.fi"
  } else if (line ~ /^   /) {
    # The text of an option whose name fills a line.
    sub(/^ +/, "", line)
    print roff(line)
  } else if (line !~ /^  -h,/) {
    line = substr(line, 3) "  "
    match(line, /  +/)
    print ".TP\n\\fB" roff(substr(line, 1, RSTART - 1)) "\\fR"
    line = substr(line, RSTART + RLENGTH)
    sub(/ +$/, "", line)
    if (line != "") print roff(line)
  }
}

# Prints the commands that the help of `group` lists, and returns their number.
function print_commands(group,    help, line, words, names, count, i) {
  help = help_of(group)
  while ((help | getline line) > 0) {
    if (line ~ /^  [a-z]+  / && split(line, words)) names[++count] = words[1]
  }
  close(help)
  for (i = 1; i <= count; i++) {
    if (!print_commands(group names[i] " ")) print_command(group names[i])
  }
  return count
}

function print_command(command,    help, line, section) {
  print ".SS " command
  help = help_of(command)
  while ((help | getline line) > 0) {
    if (line ~ /^[A-Za-z]+:$/) section = line
    if (line != "" && line !~ /^(Options|Positionals):$/) print_line(line, section)
  }
  close(help)
}

$0 == "@COMMANDS@" {
  if (!print_commands("")) {
    print "manual.awk: " help_of("") " lists no commands" > "/dev/stderr"
    exit 1
  }
  next
}

{
  sub(/@VERSION@/, version)
  print
}
