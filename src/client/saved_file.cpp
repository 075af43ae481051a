#include "mcdatad/client/saved_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <system_error>

#include "mcdatad/base/text.hpp"
#include "mcdatad/client/identifiers.hpp"

namespace mcdatad::client {
namespace {

// Leaves room for a number within NAME_MAX.
constexpr std::size_t name_bytes = 240;

// Some file systems have no links, and others no exclusive rename.
bool name_without_replacing(const std::filesystem::path& from, const std::filesystem::path& to) {
    return renameat2(AT_FDCWD, from.c_str(), AT_FDCWD, to.c_str(), RENAME_NOREPLACE) == 0 ||
           (errno == EINVAL && link(from.c_str(), to.c_str()) == 0);
}

}  // namespace

std::string safe_file_name(std::string_view name) {
    name = trim(name.substr(name.find_last_of("/\\") + 1));
    std::string safe;
    while (!name.empty() && safe.size() < name_bytes) {
        std::string_view rest = name;
        const std::string_view character = take(name, take_code_point(rest) ? name.size() - rest.size() : 1);
        const bool misleads = safe.empty() && (character == "." || character == "-");
        safe += misleads || printable(character) != character ? "_" : character;
    }
    return safe.empty() ? "file" : safe;
}

SavedFile::SavedFile(const std::filesystem::path& folder)
    : folder_(folder),
      temporary_(folder / fmt::format(".mcdata-{}.part", random_token())),
      descriptor_(open(temporary_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666)) {
    if (descriptor_ < 0) {
        fail();
    }
}

SavedFile::~SavedFile() {
    close(descriptor_);
    unlink(temporary_.c_str());
}

void SavedFile::append(std::string_view bytes) {
    while (!bytes.empty()) {
        const ssize_t written = write(descriptor_, bytes.data(), bytes.size());
        if (written < 0) {
            fail();
        }
        bytes.remove_prefix(static_cast<std::size_t>(written));
    }
}

std::filesystem::path SavedFile::keep_as(std::string_view name) {
    // The sender is about to hear that we have it, and the server may then let it go.
    if (fsync(descriptor_) != 0) {
        fail();
    }
    const std::filesystem::path safe = safe_file_name(name);
    for (unsigned number = 0; number < max_namesakes; ++number) {
        std::filesystem::path path =
            folder_ / (safe.stem().string() + (number == 0 ? "" : fmt::format("-{}", number)) +
                       safe.extension().string());
        if (name_without_replacing(temporary_, path)) {
            return path;
        }
        if (errno != EEXIST) {
            break;
        }
    }
    fail();
}

void SavedFile::fail() const {
    const int error = errno;
    throw std::system_error(error, std::generic_category(), "cannot write in " + folder_.string());
}

}  // namespace mcdatad::client
