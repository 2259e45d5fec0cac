#include "config/sources.h"

#include <sys/stat.h>

#include "placement/text.h"

namespace gyre::config {

Result<std::string> Sources::read(const std::string& path, Kind kind) {
  auto text = read_text_file(path);
  files_.try_emplace(path, File{kind, text.ok(), text ? *text : text.error().message});
  return text;
}

Sources Sources::read_again() const {
  Sources now;
  for (const auto& [path, file] : files_) {
    if (is_stream(path)) {
      now.files_.emplace(path, file);
    } else {
      static_cast<void>(now.read(path, file.kind));
    }
  }
  return now;
}

bool is_stream(const std::string& path) {
  struct stat info {};
  return stat(path.c_str(), &info) == 0 && !S_ISREG(info.st_mode) && !S_ISDIR(info.st_mode);
}

}  // namespace gyre::config
