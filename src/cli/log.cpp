#include "cli/log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <memory>
#include <string>

#include "placement/text.h"

namespace gyre::cli {
namespace {

spdlog::logger& logger() {
  static const auto instance = [] {
    auto made =
        std::make_unique<spdlog::logger>("gyre", std::make_shared<spdlog::sinks::stderr_sink_mt>());
    made->set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %l %v", spdlog::pattern_time_type::utc);
    return made;
  }();
  return *instance;
}

spdlog::level::level_enum spdlog_level(LogLevel level) {
  switch (level) {
    case LogLevel::info:
      return spdlog::level::info;
    case LogLevel::warning:
      return spdlog::level::warn;
    case LogLevel::error:
      return spdlog::level::err;
    case LogLevel::off:
      break;
  }
  return spdlog::level::off;
}

std::pair<LogLevel, const char*> meaning_of(Event::Kind kind) {
  switch (kind) {
    case Event::Kind::connected:
      return {LogLevel::info, " is up"};
    case Event::Kind::disconnected:
      return {LogLevel::warning, " is down"};
    case Event::Kind::ejected:
      return {LogLevel::warning, " is ejected"};
    case Event::Kind::returned:
      return {LogLevel::info, " is back in the ring"};
    case Event::Kind::resized:
      return {LogLevel::info, " reached its capacity"};
    case Event::Kind::left:
      return {LogLevel::info, " left"};
    case Event::Kind::coordination:
      return {LogLevel::info, ""};
    case Event::Kind::warning:
      break;
  }
  return {LogLevel::warning, ""};
}

const char* consequence_of(Event::Kind kind) {
  if (kind == Event::Kind::disconnected) {
    return "; gyre skips it, and keeps trying to reach it";
  }
  return kind == Event::Kind::ejected ? "; other servers take its keys until it is back" : "";
}

}  // namespace

void set_log_level(LogLevel level) { logger().set_level(spdlog_level(level)); }

void log(LogLevel level, std::string_view line) {
  const std::string text = printable(line);
  logger().log(spdlog_level(level), spdlog::string_view_t(text));
}

void log_event(const Event& event, const std::string& pool_label) {
  const auto [level, verb] = meaning_of(event.kind);
  if (event.cluster.empty() && event.address.empty()) {
    log(level, pool_label + event.detail);
    return;
  }
  const char* gap = event.cluster.empty() || event.address.empty() ? "" : " ";
  log(level, event.cluster + gap + event.address + verb +
                 (event.detail.empty() ? "" : ": " + event.detail) + consequence_of(event.kind));
}

}  // namespace gyre::cli
