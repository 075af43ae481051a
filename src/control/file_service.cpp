#include "mcdatad/control/file_service.hpp"

namespace mcdatad::control {

using service::FileErrand;
using store::Table;

FileService::FileService(Context& context, Redelivery& redelivery, Exchange& exchange,
                         service::FileVault* vault)
    : context_(context),
      has_vault_(vault != nullptr),
      journal_(context),
      library_(context, journal_, vault),
      notices_(context, redelivery),
      deferrals_(context, journal_, notices_),
      distributions_(context, journal_, library_, notices_, deferrals_),
      queue_(context, journal_, library_, exchange, redelivery.log()) {}

void FileService::on_errand(const FileErrand& errand, Redelivery::Conclude conclude, Reply reply) {
    switch (errand.facts.kind) {
    case FileErrand::Kind::distributed:
        distributions_.start(errand);
        return conclude_when_stored(
            [this, ids = errand.facts.ids, conclude = std::move(conclude)](Verdict verdict) {
                if (verdict != Verdict::stored) {
                    notices_.log().missed(
                        {ids}, "the store",
                        "its file cannot be downloaded after a restart, unless the store recovers first");
                }
                if (conclude) {
                    conclude(verdict);
                }
            });
    case FileErrand::Kind::termination:
        return on_termination(errand, std::move(conclude));
    case FileErrand::Kind::queue:
        return queue_.add(errand, std::move(conclude));
    case FileErrand::Kind::replayed:
        return queue_.on_replayed(errand.facts);
    case FileErrand::Kind::consult:
        return consult(errand, std::move(reply));
    case FileErrand::Kind::report:
        return on_report(errand);
    case FileErrand::Kind::withdrawn:
        return deferrals_.remove(sip::uri_key(errand.user), errand.facts.ids, sip::uri_key(errand.other));
    case FileErrand::Kind::list_deferred:
        return deferrals_.send_list(sip::uri_key(errand.user));
    }
}

// A queued request that a worker is just trying is soon either a distribution or in the queue again.
void FileService::on_termination(const FileErrand& errand, Redelivery::Conclude conclude) {
    look_twice([this, facts = errand.facts, user = std::string(errand.user),
                asserted = std::string(errand.other), signalling = std::string(errand.signalling),
                conclude = std::move(conclude)](bool is_last) {
        if (!is_last && queue_.is_offering(facts.ids)) {
            return false;
        }
        const Verdict verdict = distributions_.on_termination(
            {.facts = facts, .user = user, .other = asserted, .signalling = signalling}, queue_);
        verdict == Verdict::stored ? conclude_when_stored(conclude) : conclude(verdict);
        return true;
    });
}

void FileService::conclude_when_stored(Redelivery::Conclude conclude) {
    if (conclude) {
        journal_.when_stored([conclude = std::move(conclude)](bool stored) {
            conclude(stored ? Verdict::stored : Verdict::not_stored);
        });
    }
}

void FileService::look_twice(std::function<bool(bool)> attempt) {
    if (!attempt(second_looks_.size() >= max_second_looks)) {
        second_looks_.emplace_back(context_.now.steady + second_look, std::move(attempt));
    }
}

// 12.2.3 step 4. A distribution lasts longer than a worker's memory, and outlasts a crash.
void FileService::consult(const FileErrand& errand, Reply reply) {
    look_twice([this, ids = errand.facts.ids, user = sip::uri_key(errand.user),
                sender = sip::uri_key(errand.other), request = std::string(errand.request),
                reply = std::move(reply)](bool is_last) {
        using Kind = service::Correlation::Kind;
        service::Correlation record{ids};
        const Distribution* found = distributions_.find(ids, sender, user);
        if (found != nullptr) {
            const Roster* roster = found->roster;
            record.kind = roster != nullptr ? Kind::group : Kind::one_to_one;
            record.recipients = static_cast<std::uint32_t>(
                roster != nullptr ? roster->users.size() - roster->has(sender) : 1);
            record.sender = stable_hash(sender);
            record.addressee = stable_hash(roster != nullptr ? found->group.key : found->target.key);
        }
        if (found != nullptr || is_last) {
            reply(MailKind::consulted, bytes_of(record) + request);
        }
        return found != nullptr || is_last;
    });
}

void FileService::on_report(const FileErrand& errand) {
    codec::Notification report;
    std::ignore = codec::decode_notification(errand.signalling, codec::MessageType::fd_notification, report);
    const auto disposition = static_cast<codec::FdDisposition>(report.kind);
    const std::string user = sip::uri_key(errand.user);
    const std::string sender = sip::uri_key(errand.other);
    const service::MessageIds& ids = errand.facts.ids;
    Distribution* distribution = distributions_.find(ids, sender, user);

    if (errand.facts.at_participating && disposition != codec::FdDisposition::deferred) {
        deferrals_.remove(user, ids, sender);
    } else if (errand.facts.at_participating && distribution != nullptr) {
        if (distribution->roster != nullptr && distribution->was_sent_to(user)) {
            deferrals_.add(user, ids, distribution->sender.key,
                           {distribution->group.text, distribution->signalling, context_.now.wall,
                            distribution->expires});
        }
    } else if (errand.facts.at_participating) {
        // Another node's. Its TDC2 is not known here, so ours stands in until it says that the file is gone.
        if (const service::Content* original = reread(errand.original, true);
            original != nullptr && original->fd.payloads == 1) {
            deferrals_.add(user, ids, sip::uri_key(original->info.calling_user_id),
                           {std::string(original->info.calling_group_id),
                            std::string(original->signalling_part->content), context_.now.wall,
                            distributions_.expiry_of(original->fd)});
        } else if (!errand.group.empty()) {
            context_.counters.add(Counter::drop_deferral);
        }
    }
    if (distribution != nullptr) {
        distributions_.on_report(*distribution, user, disposition);
    }
}

void FileService::begin_download(const std::string& user, const std::string& name, Decided decided) {
    look_twice([this, user_key = sip::uri_key(user), name, decided = std::move(decided)](bool is_last) {
        const FileRecord* file = library_.find(name);
        if (file != nullptr && (file->uploader.key == user_key || distributions_.grants(name, user_key))) {
            decided({200, {}, name, file->size});
        } else if (file == nullptr || is_last) {
            context_.counters.add(Counter::downloads_refused);
            decided(file == nullptr ? Permit{404, "there is no such file"}
                                    : Permit{403, "the file was not sent to this user"});
        } else {
            return false;
        }
        return true;
    });
}

void FileService::finish_download(const std::string& user, const std::string& name) {
    context_.counters.add(Counter::downloads);
    distributions_.on_download(name, sip::uri_key(user));
}

// A daemon with no media storage function leaves what is stored of one as it is.
void FileService::on_change(const store::Change& change) {
    if (change.table == Table::deferrals) {
        deferrals_.on_change(change);
    } else if (change.table == Table::queue) {
        queue_.on_change(change);
    } else if (has_vault_) {
        change.table == Table::files ? library_.on_change(change) : distributions_.on_change(change);
    }
}

void FileService::reconcile() {
    if (has_vault_) {
        library_.reconcile();
        distributions_.reconcile();
        queue_.reconcile();
    }
}

bool FileService::poll(bool serving) {
    for (; !second_looks_.empty() && second_looks_.front().first <= context_.now.steady;
         second_looks_.pop_front()) {
        second_looks_.front().second(true);
    }
    bool busy = false;
    if (serving) {
        busy = library_.poll();
        busy = distributions_.poll() || busy;
        busy = deferrals_.poll() || busy;
        busy = queue_.poll() || busy;
    }
    if (const bool is_full = distributions_.is_full(); is_full != context_.node.distributions_full()) {
        context_.node.distributions_full() = is_full;
    }
    return busy;
}

}  // namespace mcdatad::control
