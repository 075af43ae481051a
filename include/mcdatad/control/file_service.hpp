#pragma once

#include "mcdatad/control/distributions.hpp"
#include "mcdatad/control/fd_queue.hpp"

namespace mcdatad::control {

// The control core's share of file distribution: it serves the workers' errands and the HTTP server's
// questions.
class FileService final : public service::FileDesk {
public:
    // A report or a download may overtake the errand that says who was sent the file, so a no is considered
    // again after this long.
    static constexpr Millis second_look = 50;
    static constexpr std::size_t max_second_looks = 1024;

    // Gives mail to the worker that sent an errand.
    using Reply = std::function<void(MailKind, std::string)>;

    FileService(Context& context, Redelivery& redelivery, Exchange& exchange, service::FileVault* vault);

    void on_errand(const service::FileErrand& errand, Redelivery::Conclude conclude, Reply reply);
    void on_notice_delivered(const std::string& digest) { distributions_.on_notice_delivered(digest); }

    Permit begin_upload(const Upload& upload) override { return library_.begin_upload(upload); }
    Permit extend_upload(const std::string& name, std::uint64_t bytes) override {
        return library_.extend_upload(name, bytes);
    }
    void finish_upload(const std::string& name, std::uint64_t size, Decided decided) override {
        library_.finish_upload(name, size, std::move(decided));
    }
    void abandon_upload(const std::string& name) override { library_.abandon_upload(name); }
    void begin_download(const std::string& user, const std::string& name, Decided decided) override;
    void finish_download(const std::string& user, const std::string& name) override;

    // For what was stored before, and after the last of it.
    void on_change(const store::Change& change);
    void reconcile();
    // Unless `serving`, it only finishes what is under way. True if it did anything.
    bool poll(bool serving);
    Journal& journal() { return journal_; }
    bool idle() const { return journal_.idle() && second_looks_.empty(); }
    void close() { queue_.close(); }

private:
    using Verdict = service::Errand::Verdict;

    // `attempt` is told whether it is the last, and says whether it is done.
    void look_twice(std::function<bool(bool)> attempt);
    void consult(const service::FileErrand& errand, Reply reply);
    void on_termination(const service::FileErrand& errand, Redelivery::Conclude conclude);
    void conclude_when_stored(Redelivery::Conclude conclude);
    void on_report(const service::FileErrand& errand);

    Context& context_;
    bool has_vault_;
    Journal journal_;
    Library library_;
    Notices notices_;
    Deferrals deferrals_;
    Distributions distributions_;
    FdQueue queue_;
    std::deque<std::pair<Millis, std::function<bool(bool)>>> second_looks_;
};

}  // namespace mcdatad::control
