#pragma once

#include <set>

#include "mcdatad/control/deferrals.hpp"
#include "mcdatad/control/fd_queue.hpp"
#include "mcdatad/control/rosters.hpp"

namespace mcdatad::control {

// One FD request that the controlling function has accepted, for as long as its TDC2 runs.
struct Distribution : DistributionRecord {
    // The values are part of the stored format.
    enum class Mark : char { rejected = 'r', downloaded = 'd' };

    std::string key = {};
    std::string file = {};     // its name
    Roster* roster = nullptr;  // null if one-to-one; it may have the sender too
    std::map<std::string, Mark> marks = {};
    std::size_t rejections = 0;

    codec::FdMessage request() const;
    service::MessageIds ids() const;
    bool was_sent_to(const std::string& user_key) const;
    std::vector<std::string> recipients() const;
};

// The controlling function's side of a file's life: who may download it, its expiry (12.4) and its release
// (13.2).
class Distributions {
public:
    using Verdict = service::Errand::Verdict;

    Distributions(Context& context, Journal& journal, Library& library, Notices& notices,
                  Deferrals& deferrals)
        : context_(context),
          journal_(journal),
          library_(library),
          notices_(notices),
          deferrals_(deferrals),
          rosters_(context.directory, journal) {}

    // 10.2.4.4.2 steps 9, 13 and 14
    void start(const service::FileErrand& errand);
    // When TDC2 would expire if it started now, by the wall clock.
    Millis expiry_of(const codec::FdMessage& request) const;
    bool is_full() const;

    // One that `sender_key` sent with these IDs; for choice, to `user_key`. With no sender, only one to that
    // user.
    Distribution* find(const service::MessageIds& ids, std::string_view sender_key,
                       const std::string& user_key);
    bool grants(const std::string& file, const std::string& user_key) const;
    void on_download(const std::string& file, const std::string& user_key);
    // 12.2.3 step 6
    void on_report(Distribution& distribution, const std::string& user_key, codec::FdDisposition disposition);
    // 10.2.4.4.2 steps 11 and 17, 13.2.4.5 and 13.2.5.3
    Verdict on_termination(const service::FileErrand& errand, FdQueue& queue);
    void on_notice_delivered(const std::string& digest);

    // For what was stored before, and after the last of it.
    void on_change(const store::Change& change);
    void reconcile();
    // Runs the timers. True if one fired.
    bool poll();

private:
    using Phase = DistributionRecord::Phase;

    Distribution& place(const std::string& key, DistributionRecord record);
    void save(Distribution& distribution);
    void schedule(Distribution& distribution);
    void mark(Distribution& distribution, const std::string& user_key,
              std::optional<Distribution::Mark> mark);
    std::vector<Distribution*> with_ids(const service::MessageIds& ids, std::string_view sender_key);
    void add_mark(Distribution& distribution, const std::string& user_key, Distribution::Mark mark);
    void give_up(Distribution& distribution);
    static std::size_t weight_of(const Distribution& distribution);
    void remove(Distribution& distribution, bool withdrawn);

    void on_timer(Distribution& distribution);
    void tell_recipients(const Distribution& distribution, codec::FileFate fate);
    std::vector<std::string> tell(const Distribution& distribution, const std::string& user_key,
                                  codec::FdMessage termination, std::string_view reason = {},
                                  std::string_view asserted = {});
    void release(Distribution& distribution, std::string_view reason);
    void await_release(Distribution& distribution, Phase phase, const std::vector<std::string>& digests);
    void extend(Distribution& distribution, std::string_view asserted);

    Context& context_;
    Journal& journal_;
    Library& library_;
    Notices& notices_;
    Deferrals& deferrals_;
    Rosters rosters_;
    std::map<std::string, Distribution> distributions_;  // keyed by IDs, sender and the rest
    std::unordered_map<std::string, std::set<Distribution*>> by_file_;
    std::map<std::string, Distribution*> awaiting_;  // by the digest of the notice whose 200 they wait for
    Agenda<Distribution*> timers_;                   // by the wall clock
    std::size_t bytes_ = 0;
    std::size_t marks_ = 0;
};

}  // namespace mcdatad::control
