#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "mcdatad/host/descriptor.hpp"
#include "mcdatad/store/state_directory.hpp"

// The files on disk. Any call may wait for the disk unless it says otherwise, and throws std::system_error.
namespace mcdatad::media {

bool is_file_name(std::string_view text);

class OpenFile {
public:
    explicit OpenFile(int descriptor) : descriptor_(descriptor) {}

    void append(std::string_view bytes);
    void flush() const;
    // Fills `into`.
    void read(std::span<char> into, std::uint64_t offset) const;
    // Never waits. False unless it has filled `into` from the page cache.
    bool read_cached(std::span<char> into, std::uint64_t offset) const;
    // If so, closing it may have to free its blocks. Never waits.
    bool is_erased() const;

private:
    host::Descriptor descriptor_;
    std::uint64_t appended_ = 0;
    std::uint64_t written_back_ = 0;
};

// Safe from several threads. It touches nothing but names that pass `is_file_name`, and their drafts.
class Folder {
public:
    // Makes and locks the folder, and removes the drafts that a crash has left.
    explicit Folder(const std::filesystem::path& path);

    std::map<std::string, std::uint64_t> list() const;
    // Null if there is no such file.
    std::unique_ptr<OpenFile> open(const std::string& name) const;

    std::unique_ptr<OpenFile> create_draft(const std::string& name) const;
    // After a power cut, the file is either absent or whole; once this returns, it is whole.
    void publish(const OpenFile& draft, const std::string& name) const;
    // Makes it a draft again, if it exists. A power cut may undo that.
    void retract(const std::string& name) const;
    // The file and its draft, if they exist.
    void remove(const std::string& name) const;

private:
    store::StateDirectory lock_;
    host::Descriptor descriptor_;
};

}  // namespace mcdatad::media
