#pragma once

#include "complaints.hpp"
#include "lane.hpp"
#include "mcdatad/codec/mcdata_info.hpp"
#include "mcdatad/identity/token_verifier.hpp"
#include "mcdatad/media/folder.hpp"
#include "mcdatad/media/refusal.hpp"
#include "mcdatad/media/settings.hpp"
#include "mcdatad/service/file_desk.hpp"
#include "task.hpp"

namespace mcdatad::media {

// What is read from a file, or written to it, at once.
inline constexpr std::size_t block_bytes = std::size_t{128} << 10U;

// What the sessions share, on the HTTP thread. A session has at most one job on another thread, and always
// waits for it. So the lanes' queues are bounded by the connections, and a job may refer to the session.
struct Commons {
    using Permit = service::FileDesk::Permit;
    using Question = std::function<void(service::FileDesk&, service::FileDesk::Decided)>;

    Commons(const Settings& all, const identity::TokenVerifier& tokens, boost::asio::io_context& control_io,
            const std::function<void()>& pin)
        : settings(all),
          verifier(tokens),
          control(control_io),
          folder(all.directory),
          http("files-http", 1, pin),
          reading("files-read", 2, pin),
          writing("files-write", 4, pin),
          erasing("files-erase", 1, pin) {}

    // Runs `work` on a lane, and throws what it throws.
    Task on(Lane& lane, std::function<void()> work) {
        Berth berth;
        std::exception_ptr error;
        post_to(lane.io(), [&] {
            try {
                work();
            } catch (...) {
                error = std::current_exception();
            }
            post_to(http.io(), [&berth] { berth.resume(); });
        });
        co_await berth.wait();
        if (error) {
            std::rethrow_exception(error);
        }
    }

    // Puts a question on the control thread. A failure status is thrown as a Refusal.
    Task ask(Permit& permit, Question question) {
        Berth berth;
        post_to(control, [&, put = std::move(question)] {
            put(*desk, [&permit, &berth, &io = http.io()](const Permit& answer) {
                permit = answer;
                post_to(io, [&berth] { berth.resume(); });
            });
        });
        co_await berth.wait();
        if (permit.status >= 300) {
            throw Refusal(permit.status, permit.reason, {}, std::nullopt);
        }
    }

    Task tell(std::function<void(service::FileDesk&)> news) {
        Permit unused;
        co_await ask(unused, [&news](service::FileDesk& to, const service::FileDesk::Decided& done) {
            news(to);
            done({});
        });
    }

    Counters counters;
    Complaints complain{"media storage", counters};
    const Settings& settings;
    const identity::TokenVerifier& verifier;
    boost::asio::io_context& control;
    service::FileDesk* desk = nullptr;
    bool draining = false;
    codec::McdataInfoReader info_reader;
    Folder folder;
    Lane http;
    // Apart, so that downloads do not wait behind a flush, nor uploads behind erasures.
    Lane reading;
    Lane writing;
    Lane erasing;
};

}  // namespace mcdatad::media
