#include "mcdatad/store/state_directory.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <system_error>

#include "mcdatad/base/input_error.hpp"

namespace mcdatad::store {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void fail(const fs::path& path, std::string_view problem, int cause = errno) {
    throw std::system_error(cause, std::generic_category(), located(path, 0, problem));
}

void sync(const fs::path& path) {
    const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC);
    if (descriptor < 0) {
        fail(path, "cannot open it to flush it to disk");
    }
    const int cause = fsync(descriptor) == 0 ? 0 : errno;
    close(descriptor);
    if (cause != 0) {
        fail(path, "cannot flush it to disk", cause);
    }
}

void make_directories(const fs::path& directory) {
    fs::path reached;
    for (const fs::path& name : directory) {
        const fs::path parent = reached;
        reached /= name;
        if (mkdir(reached.c_str(), S_IRWXU) == 0) {
            sync(parent);
        } else if (errno != EEXIST) {
            fail(reached, "cannot make the state directory");
        }
    }
}

}  // namespace

StateDirectory::StateDirectory(const fs::path& path) : path_(fs::absolute(path)) {
    make_directories(path_);
    descriptor_ = open(path_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (descriptor_ < 0) {
        fail(path_, "cannot open the state directory");
    }
    // SQLite's own lock cannot cover the making of the database.
    if (flock(descriptor_, LOCK_EX | LOCK_NB) != 0) {
        const int cause = errno;
        close(descriptor_);
        if (cause != EWOULDBLOCK) {
            fail(path_, "cannot lock the state directory", cause);
        }
        throw std::runtime_error(located(
            path_, 0, "the state directory is in use by another mcdatad; stop it, or give each its own"));
    }
}

StateDirectory::~StateDirectory() {
    close(descriptor_);
}

void create_private_file(const fs::path& file) {
    const int descriptor = open(file.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (descriptor < 0) {
        fail(file, "cannot make the file");
    }
    close(descriptor);
}

void rename_durably(const fs::path& from, const fs::path& to) {
    sync(from);
    if (std::rename(from.c_str(), to.c_str()) != 0) {
        fail(to, "cannot put the file in place");
    }
    sync(to.parent_path());
}

}  // namespace mcdatad::store
