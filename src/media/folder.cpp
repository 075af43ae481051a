#include "mcdatad/media/folder.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/uio.h>

#include <cerrno>
#include <cstdio>
#include <system_error>

#include "mcdatad/base/char_set.hpp"
#include "mcdatad/service/file_desk.hpp"

namespace mcdatad::media {
namespace {

constexpr std::string_view draft_suffix = ".part";
// A flush of gigabytes at the end would hold up the store's commits on the same disk.
constexpr std::uint64_t write_back_bytes = std::uint64_t{4} << 20U;

[[noreturn]] void disk_failed(const char* action, int cause = errno) {
    throw std::system_error(cause, std::generic_category(), action);
}

std::string draft_of(const std::string& name) {
    if (!is_file_name(name)) {
        disk_failed("cannot name a file", EINVAL);
    }
    return name + std::string(draft_suffix);
}

bool is_plain_file(const std::filesystem::directory_entry& entry) {
    return !entry.is_symlink() && entry.is_regular_file();
}

}  // namespace

bool is_file_name(std::string_view text) {
    static constexpr CharSet lower_hex = digits.with("abcdef");
    return text.size() == service::file_name_size && lower_hex.covers(text);
}

void OpenFile::append(std::string_view bytes) {
    while (!bytes.empty()) {
        const ssize_t size = write(descriptor_.get(), bytes.data(), bytes.size());
        if (size < 0) {
            disk_failed("cannot write a file");
        }
        bytes.remove_prefix(static_cast<std::size_t>(size));
        appended_ += static_cast<std::size_t>(size);
    }
    if (const std::uint64_t end = appended_ - appended_ % write_back_bytes; end > written_back_) {
        // It only starts the writing; `flush` reports any failure.
        sync_file_range(descriptor_.get(), static_cast<off_t>(written_back_),
                        static_cast<off_t>(end - written_back_), SYNC_FILE_RANGE_WRITE);
        written_back_ = end;
    }
}

void OpenFile::flush() const {
    if (fsync(descriptor_.get()) != 0) {
        disk_failed("cannot flush a file");
    }
}

void OpenFile::read(std::span<char> into, std::uint64_t offset) const {
    while (!into.empty()) {
        const ssize_t size = pread(descriptor_.get(), into.data(), into.size(), static_cast<off_t>(offset));
        if (size <= 0) {
            disk_failed("cannot read a file", size < 0 ? errno : ENODATA);
        }
        into = into.subspan(static_cast<std::size_t>(size));
        offset += static_cast<std::size_t>(size);
    }
}

bool OpenFile::read_cached(std::span<char> into, std::uint64_t offset) const {
    const iovec place{into.data(), into.size()};
    return preadv2(descriptor_.get(), &place, 1, static_cast<off_t>(offset), RWF_NOWAIT) == std::ssize(into);
}

bool OpenFile::is_erased() const {
    struct stat status {};
    return fstat(descriptor_.get(), &status) != 0 || status.st_nlink == 0;
}

Folder::Folder(const std::filesystem::path& path)
    : lock_(path), descriptor_(::open(lock_.path().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)) {
    if (descriptor_.get() < 0) {
        disk_failed("cannot open a folder");
    }
    for (const auto& entry : std::filesystem::directory_iterator(lock_.path())) {
        if (entry.path().extension() == draft_suffix && is_file_name(entry.path().stem().native()) &&
            is_plain_file(entry)) {
            std::filesystem::remove(entry.path());
        }
    }
}

std::map<std::string, std::uint64_t> Folder::list() const {
    std::map<std::string, std::uint64_t> sizes;
    for (const auto& entry : std::filesystem::directory_iterator(lock_.path())) {
        if (const std::string name = entry.path().filename(); is_file_name(name) && is_plain_file(entry)) {
            sizes.emplace(name, entry.file_size());
        }
    }
    return sizes;
}

std::unique_ptr<OpenFile> Folder::open(const std::string& name) const {
    if (!is_file_name(name)) {
        return nullptr;
    }
    const int file = openat(descriptor_.get(), name.c_str(), O_RDONLY | O_NOFOLLOW | O_CLOEXEC);
    if (file < 0 && errno != ENOENT) {
        disk_failed("cannot open a file");
    }
    return file < 0 ? nullptr : std::make_unique<OpenFile>(file);
}

std::unique_ptr<OpenFile> Folder::create_draft(const std::string& name) const {
    const std::string draft = draft_of(name);
    const int file =
        openat(descriptor_.get(), draft.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (file < 0) {
        disk_failed("cannot make a file");
    }
    return std::make_unique<OpenFile>(file);
}

void Folder::publish(const OpenFile& draft, const std::string& name) const {
    draft.flush();
    const std::string from = draft_of(name);
    if (renameat(descriptor_.get(), from.c_str(), descriptor_.get(), name.c_str()) != 0 ||
        fsync(descriptor_.get()) != 0) {
        disk_failed("cannot put a file in place");
    }
}

void Folder::retract(const std::string& name) const {
    const std::string to = draft_of(name);
    if (renameat(descriptor_.get(), name.c_str(), descriptor_.get(), to.c_str()) != 0 && errno != ENOENT) {
        disk_failed("cannot take a file back");
    }
}

void Folder::remove(const std::string& name) const {
    for (const std::string& each : {draft_of(name), name}) {
        if (unlinkat(descriptor_.get(), each.c_str(), 0) != 0 && errno != ENOENT) {
            disk_failed("cannot remove a file");
        }
    }
}

}  // namespace mcdatad::media
