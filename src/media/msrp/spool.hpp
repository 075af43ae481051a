#pragma once

#include <list>
#include <map>
#include <memory>
#include <optional>

#include "hub.hpp"
#include "mcdatad/media/folder.hpp"

namespace mcdatad::media::msrp {

class Spool;

// The bytes of one message. A short one stays in memory, and a long one goes to a draft block by block. What
// the disk has not taken can still be read, so a failed write spoils nothing that has been accepted.
class Body : public std::enable_shared_from_this<Body> {
public:
    // Nothing if the disk has failed.
    using Fetched = std::function<void(std::optional<std::string>)>;

    explicit Body(Spool& spool) : spool_(spool) {}
    Body(const Body&) = delete;
    Body& operator=(const Body&) = delete;
    ~Body();

    std::uint64_t size() const { return size_; }
    bool uses_disk() const { return file_ != nullptr; }
    // Once it uses the disk.
    const std::string& name() const { return file_->name; }

    // False if there is no room.
    bool append(std::string_view bytes);
    // Nothing more will be appended.
    void seal();

    // Both give from 1 to `most` bytes, which is within the size and at most a chunk.
    // Nothing if they must be fetched. The view lasts until the next call.
    std::optional<std::string_view> read(std::uint64_t offset, std::size_t most);
    // `in_order` has it precede any later `Spool::after_writes`.
    void fetch(std::uint64_t offset, std::size_t most, Fetched done, bool in_order = false);

private:
    friend class Spool;

    // The writing thread's, but for the name, and for reading what it has reported written.
    struct File {
        std::string name;
        std::unique_ptr<OpenFile> open = {};
        bool is_published = false;
        bool has_failed = false;
    };

    bool spill(bool is_to_be_kept = false);
    void on_written(std::size_t size, bool succeeded);

    Spool& spool_;
    std::shared_ptr<File> file_;
    std::uint64_t size_ = 0;
    std::uint64_t written_ = 0;
    std::list<std::shared_ptr<const std::string>> unwritten_;  // what follows `written_`
    std::string tail_;                                         // and what follows that
    bool is_open_ = false;
    bool is_broken_ = false;
    bool is_missing_ = false;  // it stands for a kept message that cannot be opened
};

// Owns the folder, the quota and the names of kept messages.
class Spool {
public:
    // On any thread, before the others use it. `on_clear` is called when it is no longer congested.
    Spool(Hub& hub, std::function<void()> on_clear);
    ~Spool();

    // On any thread.
    bool has_room(std::uint64_t bytes) const;
    // Those who append to a body that uses the disk should then wait.
    bool is_congested() const { return unwritten_bytes_ >= max_unwritten_bytes; }

    // Never null, but reading fails if there is no such message.
    std::shared_ptr<Body> open(const service::SpooledMessage& stored);
    // All or none.
    void keep(std::vector<std::shared_ptr<Body>> bodies, std::function<void(bool)> done);
    void erase(const std::string& name);
    std::vector<std::string> list() const;

    void after_writes(std::function<void()> done);
    // Once no job is left.
    void when_idle(std::function<void()> done);

private:
    friend class Body;

    struct KeptFile {
        std::uint64_t size = 0;
        std::weak_ptr<Body> in_use = {};
    };

    // `work` runs on `lane` and must own no Body. `done` runs here, and learns whether it threw.
    void run(Lane& lane, std::function<void()> work, std::function<void(bool)> done);
    // On the writing thread. They throw.
    const Folder& folder();
    void change(Body::File& file, const std::function<void()>& how);

    Hub& hub_;
    std::function<void()> on_clear_;
    std::function<void()> on_idle_;
    std::optional<Folder> folder_;
    std::filesystem::path temporary_;
    std::map<std::string, KeptFile> kept_;
    std::size_t unwritten_bytes_ = 0;
    std::size_t jobs_ = 0;
};

}  // namespace mcdatad::media::msrp
