#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace mcdatad::client {

// `name` as one path component that is not hidden, does not look like an option and is safe on a terminal.
std::string safe_file_name(std::string_view name);

// A file that has a hidden name until it is whole, and goes unless it is kept. Throws std::system_error.
class SavedFile {
public:
    static constexpr unsigned max_namesakes = 10000;

    explicit SavedFile(const std::filesystem::path& folder);
    SavedFile(const SavedFile&) = delete;
    SavedFile& operator=(const SavedFile&) = delete;
    ~SavedFile();

    void append(std::string_view bytes);
    // Under the safe form of `name`, with a number added if that is taken. Nothing is ever replaced.
    std::filesystem::path keep_as(std::string_view name);

private:
    [[noreturn]] void fail() const;

    std::filesystem::path folder_;
    std::filesystem::path temporary_;
    int descriptor_;
};

}  // namespace mcdatad::client
