#pragma once

#include <filesystem>

namespace mcdatad::store {

// A directory that is made if need be, and that no other StateDirectory in any process has while this lives.
// Failures throw std::runtime_error.
class StateDirectory {
public:
    explicit StateDirectory(const std::filesystem::path& path);
    StateDirectory(const StateDirectory&) = delete;
    StateDirectory& operator=(const StateDirectory&) = delete;
    ~StateDirectory();

    // Absolute.
    const std::filesystem::path& path() const { return path_; }

private:
    std::filesystem::path path_;
    int descriptor_ = -1;
};

// An empty file that only its owner can read.
void create_private_file(const std::filesystem::path& file);

// After a power cut, `to` is either absent or whole.
void rename_durably(const std::filesystem::path& from, const std::filesystem::path& to);

}  // namespace mcdatad::store
