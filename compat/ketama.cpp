#include "ketama.h"

#include <sys/stat.h>

#include <algorithm>
#include <atomic>
#include <cstdio>

#include "continuum_image.h"
#include "last_error.h"
#include "placement/md5.h"
#include "placement/text.h"
#include "segment.h"

namespace gyre::compat {
namespace {

/// The latest segment of each of a few files. A program that rolls and smokes for every request
/// then maps nothing, and an `mcs` outlives its continuum, as it does in libketama.
class RecentSegments {
 public:
  RecentSegments() = default;
  RecentSegments(const RecentSegments&) = delete;
  RecentSegments& operator=(const RecentSegments&) = delete;

  /// Stays busy, in case other threads roll while the process exits.
  ~RecentSegments() {
    if (!busy_.test_and_set()) {
      std::destroy_at(&entries_);
    }
  }

  std::shared_ptr<const Segment> find(const std::string& key) {
    std::shared_ptr<const Segment> found;
    if (!busy_.test_and_set()) {
      for (const Entry& entry : entries_) {
        found = entry.key == key ? entry.segment : found;
      }
      busy_.clear();
    }
    return found;
  }

  void remember(const std::string& path, const std::string& key,
                const std::shared_ptr<const Segment>& segment) {
    Entry entry{path, key, segment};
    if (!busy_.test_and_set()) {
      const auto replaced = std::find_if(entries_.begin(), entries_.end() - 1,
                                         [&](const Entry& old) { return old.path == path; });
      std::swap(*replaced, entry);
      std::rotate(entries_.begin(), replaced, replaced + 1);
      busy_.clear();
    }
  }

 private:
  struct Entry {
    std::string path;
    std::string key;
    std::shared_ptr<const Segment> segment;
  };

  /// Whoever finds it set does without, so no thread waits and no fork inherits a held lock.
  std::atomic_flag busy_;
  union {
    std::array<Entry, 8> entries_{};  ///< Latest first.
  };
};

RecentSegments recent_segments;

struct Rolled : continuum {
  ContinuumImage image;
  std::shared_ptr<const Segment> segment;
  time_t modified;
};

/// The file's text decides which continuum it has, so no change can hide behind a timestamp.
Result<continuum*> roll(const std::string& path) {
  struct stat status {};
  const time_t modified = stat(path.c_str(), &status) == 0 ? status.st_mtime : 0;
  const auto text = read_text_file(path);
  if (!text) {
    return text.error();
  }
  const std::string key = ContinuumImage::key_of(*text);
  auto segment = recent_segments.find(key);
  if (!segment) {
    auto obtained = Segment::obtain(key, [&] { return ContinuumImage::build(*text, path); });
    if (!obtained) {
      return obtained.error();
    }
    segment = *std::move(obtained);
  }
  recent_segments.remember(path, key, segment);

  const ContinuumImage image(segment->bytes());
  auto* const rolled = new Rolled{{}, image, std::move(segment), modified};
  rolled->numpoints = static_cast<int>(image.points().size());
  rolled->modtime = &rolled->modified;
  rolled->array = const_cast<mcs*>(image.points().data());
  return static_cast<continuum*>(rolled);
}

}  // namespace
}  // namespace gyre::compat

int ketama_roll(ketama_continuum* contptr, char* filename) {
  if (contptr == nullptr || filename == nullptr) {
    gyre::compat::set_last_error("ketama_roll was given NULL");
    return 0;
  }
  continuum* const rolled = gyre::compat::or_null([&] { return gyre::compat::roll(filename); });
  if (rolled == nullptr) {
    return 0;
  }
  *contptr = rolled;
  return 1;
}

void ketama_smoke(ketama_continuum contptr) { delete static_cast<gyre::compat::Rolled*>(contptr); }

mcs* ketama_get_server(char* key, ketama_continuum cont) {
  if (key == nullptr || cont == nullptr) {
    return nullptr;
  }
  return const_cast<mcs*>(
      &static_cast<gyre::compat::Rolled*>(cont)->image.find(gyre::placement::md5_word(key)));
}

void ketama_print_continuum(ketama_continuum cont) {
  const int count = cont != nullptr ? cont->numpoints : 0;
  std::printf("Numpoints in continuum: %d\n", count);
  for (int i = 0; i < count; ++i) {
    const mcs& entry = static_cast<const mcs*>(cont->array)[i];
    std::printf("%s (%u)\n", entry.ip, entry.point);
  }
}

int ketama_compare(mcs* a, mcs* b) {
  return a->point < b->point ? -1 : a->point > b->point ? 1 : 0;
}

unsigned int ketama_hashi(char* text) { return gyre::placement::md5_word(text); }

void ketama_md5_digest(char* text, unsigned char digest[16]) {
  const auto words = gyre::placement::md5(text);
  for (std::size_t i = 0; i < 16; ++i) {
    digest[i] = static_cast<unsigned char>(words[i / 4] >> i % 4 * 8);
  }
}

char* ketama_error(void) { return gyre::compat::last_error.data(); }
