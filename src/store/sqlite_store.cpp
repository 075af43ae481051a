#include "mcdatad/store/sqlite_store.hpp"

#include <pthread.h>

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <csignal>
#include <deque>
#include <mutex>
#include <thread>
#include <utility>

#include "mcdatad/base/fault.hpp"
#include "mcdatad/base/input_error.hpp"
#include "mcdatad/base/rate_limit.hpp"
#include "mcdatad/store/database.hpp"

namespace mcdatad::store {
namespace {

constexpr double warnings_per_second = 0.1;

struct Submission {
    std::vector<Change> changes;
    Store::Done done;
    std::size_t bytes = 0;

    // The writer has the changes and these fields from the time it is queued until it is finished.
    bool stored = false;
    bool began_commit = false;
    std::string problem;  // only in the first of a failed commit
    std::atomic<bool> finished = false;
};

std::size_t bytes_of(const std::vector<Change>& changes) {
    std::size_t bytes = 0;
    for (const Change& change : changes) {
        bytes += sizeof change + change.key.size() + (change.value ? change.value->size() : 0);
    }
    return bytes;
}

// The thread that commits. Its destructor waits for all that was added.
class WriterThread {
public:
    explicit WriterThread(Database& database) : database_(database) {
        // A new thread inherits the mask, so no signal can reach it first.
        sigset_t all;
        sigset_t callers;
        sigfillset(&all);
        pthread_sigmask(SIG_BLOCK, &all, &callers);
        const auto restore = [](sigset_t* mask) { pthread_sigmask(SIG_SETMASK, mask, nullptr); };
        const std::unique_ptr<sigset_t, decltype(restore)> restorer(&callers);
        thread_ = std::thread([this] { run(); });
        pthread_setname_np(thread_.native_handle(), "store");
    }

    ~WriterThread() {
        {
            const std::lock_guard lock(mutex_);
            stopping_ = true;
        }
        wake_.notify_one();
        thread_.join();
    }

    void add(Submission& submission) {
        {
            const std::lock_guard lock(mutex_);
            waiting_.push_back(&submission);
        }
        wake_.notify_one();
    }

private:
    void run() {
        for (auto group = next_group(); !group.empty(); group = next_group()) {
            const bool stored = commit(group);
            group.front()->began_commit = true;
            for (Submission* submission : group) {
                submission->stored = stored;
                submission->finished.store(true, std::memory_order_release);
            }
        }
    }

    // Empty when it is time to stop.
    std::vector<Submission*> next_group() {
        std::unique_lock lock(mutex_);
        wake_.wait(lock, [this] { return stopping_ || !waiting_.empty(); });
        return std::exchange(waiting_, {});
    }

    bool commit(const std::vector<Submission*>& group) {
        try {
            std::vector<const std::vector<Change>*> batches;
            batches.reserve(group.size());
            for (const Submission* submission : group) {
                batches.push_back(&submission->changes);
            }
            database_.commit(batches);
            return true;
        } catch (const std::exception& error) {
            group.front()->problem = error.what();
            return false;
        }
    }

    Database& database_;
    std::mutex mutex_;
    std::condition_variable wake_;
    std::vector<Submission*> waiting_;
    bool stopping_ = false;
    std::thread thread_;
};

class SqliteStore final : public Store {
public:
    SqliteStore(const std::filesystem::path& directory, Counters& counters,
                std::function<void(std::string_view)> warn)
        : database_(directory), counters_(counters), warn_(std::move(warn)) {}

    void follow(Feed& feed) override {
        database_.load(feed);
        feed_ = &feed;
        writer_.emplace(database_);
    }

    void submit(std::vector<Change> changes, Done done) override {
        if (!writer_) {
            throw std::logic_error("the store must be followed before it is written");
        }
        const std::size_t bytes = bytes_of(changes);
        const Fault refusal = admit(changes, bytes);
        Submission& submission = (refusal ? refused_ : submissions_).emplace_back();
        submission.done = std::move(done);
        if (refusal) {
            submission.problem = refusal.reason();
            return;
        }
        submission.changes = std::move(changes);
        submission.bytes = bytes;

        queued_bytes_ += bytes;
        writer_->add(submission);
    }

    bool poll() override {
        // Ahead of their turn, or they would pile up behind a disk that hangs.
        std::deque<Submission> refused;
        refused.swap(refused_);
        for (const Submission& submission : refused) {
            count(submission);
            submission.done(false);
        }
        bool any = !refused.empty();
        // No more than are here now, or a `done` that submits again could keep us for ever.
        for (std::size_t left = submissions_.size(); left > 0 && first_is_finished(); --left) {
            report_first();
            any = true;
        }
        return any;
    }

    bool idle() const override { return submissions_.empty() && refused_.empty(); }
    bool durable() const override { return true; }

private:
    Fault admit(const std::vector<Change>& changes, std::size_t bytes) const {
        if (submissions_.size() == max_queued_submissions || bytes > max_queued_bytes - queued_bytes_) {
            return "too much is waiting to be written";
        }
        // Such a record would stop the next start.
        if (!std::ranges::all_of(changes, [](const Change& change) {
                return is_table(static_cast<std::int64_t>(change.table));
            })) {
            return "a change is for an unknown table";
        }
        return {};
    }

    bool first_is_finished() const {
        return !submissions_.empty() && submissions_.front().finished.load(std::memory_order_acquire);
    }

    void report_first() {
        Submission& first = submissions_.front();
        count(first);

        queued_bytes_ -= first.bytes;
        const std::vector<Change> changes = std::move(first.changes);
        const Done done = std::move(first.done);
        const bool stored = first.stored;
        submissions_.pop_front();
        if (stored) {
            for (const Change& change : changes) {
                feed_->on_change(change, true);
            }
        }
        done(stored);
    }

    void count(const Submission& submission) {
        if (submission.stored) {
            counters_.add(Counter::store_commits, submission.began_commit ? 1 : 0);
            counters_.add(Counter::store_changes, submission.changes.size());
            return;
        }
        counters_.add(Counter::store_failures);
        if (!submission.problem.empty() && warning_limit_.admit(warning_bucket_, steady_now())) {
            warn_(located(database_.file(), 0, "cannot store changes: " + submission.problem));
        }
    }

    Database database_;
    Counters& counters_;
    std::function<void(std::string_view)> warn_;
    RateLimit warning_limit_{warnings_per_second, 0};
    RateLimit::Bucket warning_bucket_ = 0;
    Feed* feed_ = nullptr;
    // Each whose `done` is still to be called. A deque moves none of them, so the writer can point at them.
    std::deque<Submission> submissions_;
    std::deque<Submission> refused_;
    std::size_t queued_bytes_ = 0;
    std::optional<WriterThread> writer_;  // last, so that it stops first
};

}  // namespace

std::unique_ptr<Store> open_sqlite_store(const std::filesystem::path& directory, Counters& counters,
                                         std::function<void(std::string_view)> warn) {
    // A write beyond RLIMIT_FSIZE then fails like any other.
    std::signal(SIGXFSZ, SIG_IGN);
    return std::make_unique<SqliteStore>(directory, counters, std::move(warn));
}

}  // namespace mcdatad::store
