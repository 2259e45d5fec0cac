#include "protocol/server_commands.h"

#include <initializer_list>
#include <utility>

#include "protocol/base64.h"
#include "protocol/text.h"

namespace gyre::protocol {
namespace {

using namespace std::string_view_literals;

/// Room for any line but its key.
constexpr std::size_t command_overhead = 256;

template <typename Number>
void write_option(Pen& pen, std::string_view flag, const std::optional<Number>& option) {
  if (option) {
    pen << flag << *option;
  }
}

/// Returns whether the key went as base64.
bool write_key(Pen& pen, std::string_view key) {
  if (is_plain_key(key)) [[likely]] {
    pen << key;
    return false;
  }
  write_base64(pen, key);
  return true;
}

// memcached acts on flags in order: the later of `N` and `T` wins, and `t` shows what came before.
void write_expiry_flags(Pen& pen, const Command& command) {
  bool ttl_owed = command.asks_for(ask::ttl);
  const auto show_ttl_if = [&](bool here) {
    pen << (here && std::exchange(ttl_owed, false) ? " t"sv : ""sv);
  };
  const bool vivify_last = command.asks_for(ask::vivify_last);
  for (const bool vivify : {!vivify_last, vivify_last}) {
    show_ttl_if(command.asks_for(vivify ? ask::ttl_before_vivify : ask::old_ttl));
    if (vivify) {
      write_option(pen, " N", command.vivify);
      write_option(pen, " R", command.recache);
    } else {
      write_option(pen, " T", command.ttl);
    }
  }
  show_ttl_if(true);
}

void write_get_flags(Pen& pen, const Command& command) {
  pen << (command.asks_for(ask::value) ? " v c f"sv : " s c f"sv);
  if (command.asks_for(~unsigned{ask::value}) || !command.only_reads()) {
    write_expiry_flags(pen, command);
    pen << (command.asks_for(ask::fetched) ? " h"sv : ""sv)
        << (command.asks_for(ask::last_access) ? " l"sv : ""sv)
        << (command.asks_for(ask::no_bump) ? " u"sv : ""sv);
  }
}

void write_store_flags(Pen& pen, const Command& command) {
  pen << " c"sv;
  if (command.flags != 0) {
    pen << " F"sv << command.flags;
  }
  if (command.mode != Mode::set) {
    pen << " M"sv
        << "SERAP"[static_cast<std::size_t>(command.mode)];
  }
  write_option(pen, " N", command.vivify);
  write_option(pen, " T", command.ttl);
}

void write_arithmetic_flags(Pen& pen, const Command& command) {
  pen << (command.mode == Mode::decrement ? " v c MD D"sv : " v c D"sv) << command.delta;
  if (command.vivify) {
    pen << " J"sv << command.initial;
  }
  write_expiry_flags(pen, command);
}

}  // namespace

void write_command(Buffer& out, const Command& command) {
  Pen pen(out.reserve(command_overhead + 2 * command.key.size() + command.value.size()));
  bool base64 = false;
  switch (command.verb) {
    case Verb::get:
      base64 = write_key(pen << "mg "sv, command.key);
      write_get_flags(pen, command);
      break;
    case Verb::store:
      base64 = write_key(pen << "ms "sv, command.key);
      write_store_flags(pen << ' ' << command.value.size(), command);
      break;
    case Verb::remove:
      base64 = write_key(pen << "md "sv, command.key);
      write_option(pen, " T", command.ttl);
      break;
    case Verb::arithmetic:
      base64 = write_key(pen << "ma "sv, command.key);
      write_arithmetic_flags(pen, command);
      break;
    case Verb::noop:
      pen << "mn"sv;
      break;
    case Verb::flush:
      pen << "flush_all"sv;
      break;
    case Verb::stats:
      pen << "stats"sv;
      break;
  }
  write_option(pen, " C", command.compare);
  if (command.asks_for(ask::invalidate)) {
    pen << " I"sv;
  }
  if (base64) {
    pen << " b"sv;
  }
  pen << "\r\n"sv;
  if (command.verb == Verb::store) {
    pen << command.value << "\r\n"sv;
  }
  out.commit(pen.place());
}

void write_list(Buffer& out, std::string_view keys) {
  out.commit((Pen(out.reserve(keys.size() + 7)) << "gets "sv << keys << "\r\n"sv).place());
}

void write_login(Buffer& out, std::string_view user, std::string_view password) {
  const std::size_t size = user.size() + 1 + password.size();
  Pen pen(out.reserve(command_overhead + size));
  pen << "set gyre:login 0 -1 "sv << size << "\r\n"sv << user << ' ' << password << "\r\n"sv;
  out.commit(pen.place());
}

void write_settings_query(Buffer& out) { out.append("stats settings\r\n"); }

}  // namespace gyre::protocol
