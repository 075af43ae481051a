#pragma once

#include <deque>
#include <map>
#include <memory>
#include <set>
#include <unordered_map>

#include "mcdatad/control/context.hpp"
#include "mcdatad/control/records.hpp"
#include "mcdatad/service/content.hpp"

namespace mcdatad::control {

// What all copies of a message have in common, and its key in the store.
std::string digest_key(const sip::Template& message);

// What a message that we composed says; null if it is empty. It lasts until the next call.
const service::Content* reread(const sip::Template& message, bool is_fd);

// A message, kept once however many copies of it are held.
struct Original : OriginalRecord {
    std::string digest;
    std::uint32_t copies = 0;
    bool is_stored = false;
    bool may_be_stored = false;

    sip::Template message() const;
};

struct HeldCopy : HeldRecord {
    std::uint64_t serial = 0;  // rises with each copy held
    std::shared_ptr<Original> original;
    bool is_stored = false;  // in some state, if not the latest
    bool may_be_stored = false;
};

// Where held copies lie. Memory has the truth and the store follows it, so a full disk loses none while we
// run.
class Shelf {
public:
    using Stored = std::function<void(bool)>;

    explicit Shelf(Context& context) : context_(context) {}

    // Why there is no room for this, or nothing.
    Fault room_for(const std::string& digest, std::size_t bytes, bool is_notice) const;
    // `original` counts only if its digest is new.
    HeldCopy& add(HeldRecord record, OriginalRecord original);
    // Changes go through here, so that the store and the levels follow.
    void change(HeldCopy& copy, const std::function<void(HeldRecord&)>& edit);
    void remove(HeldCopy& copy);
    // Says whether the copy, as it is by the next `poll`, is on disk.
    void when_stored(const HeldCopy& copy, Stored done) {
        awaited_.emplace_back(copy.serial, std::move(done));
    }
    // Calls `done` once every copy that `when_stored` has been asked about has been written, or has failed to
    // be.
    void when_all_written(std::function<void()> done) {
        barriers_.emplace_back(std::nullopt, std::move(done));
    }

    // For what was stored before. It gives the copy, if this was one.
    HeldCopy* on_change(const store::Change& change);
    // After the last of those.
    void sweep();
    // Writes what has changed. True if there was anything.
    bool poll();
    // Whether the store has all that it will take.
    bool idle() const {
        return awaited_.empty() && barriers_.empty() && writes_ == 0 && (!is_dirty() || failing_);
    }
    // Whether what can wait should.
    bool is_behind() const { return dirty_.size() >= max_writes * batch_changes; }
    // Makes the next `poll` try a store that has been failing.
    void hurry() { failing_ = false; }
    // Those that would not outlast the process.
    std::vector<const HeldCopy*> unstored() const;

private:
    static constexpr std::size_t batch_changes = 2048;
    static constexpr std::size_t batch_bytes = std::size_t{4} << 20U;
    static constexpr unsigned max_writes = 16;
    static constexpr Millis pause_after_failure = 1000;

    struct Batch {
        std::vector<std::uint64_t> serials;
        std::map<std::string, std::shared_ptr<Original>> originals;  // null for one that is erased
        std::vector<Stored> waiting;
        std::vector<store::Change> changes;
        std::size_t bytes = 0;

        bool is_full() const { return changes.size() >= batch_changes || bytes >= batch_bytes; }
    };

    bool is_dirty() const { return !dirty_.empty() || !gone_originals_.empty(); }
    HeldCopy& place(std::uint64_t serial, HeldRecord record, const std::shared_ptr<Original>& original);
    std::shared_ptr<Original> place(const std::string& digest, OriginalRecord record);
    void forget(const Original& original);
    void include(std::uint64_t serial, Batch& batch);
    void submit(Batch batch);
    bool pass_barriers();
    void publish_levels();

    Context& context_;
    std::unordered_map<std::uint64_t, HeldCopy> copies_;
    std::unordered_map<std::string, std::shared_ptr<Original>> originals_;
    std::uint64_t last_serial_ = 0;
    std::size_t bytes_ = 0;
    std::size_t delivered_ = 0;
    std::size_t notices_ = 0;
    std::size_t notice_bytes_ = 0;

    std::set<std::uint64_t> dirty_;
    std::set<std::string> gone_originals_;
    std::vector<std::pair<std::uint64_t, Stored>> awaited_;
    // Each with the number of batches that it waits for, from the next `poll` on.
    std::deque<std::pair<std::optional<std::uint64_t>, std::function<void()>>> barriers_;
    std::uint64_t batches_ = 0;  // submitted so far
    unsigned writes_ = 0;
    bool failing_ = false;
    Millis failed_at_ = 0;
};

}  // namespace mcdatad::control
