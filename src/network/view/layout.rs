//! Where each part of the view goes, on a screen of any size.

use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect, Size};
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::{Block, Borders, Paragraph, Wrap};

use super::lines;
use super::state::View;

/// From this size on, the room and the link stand side by side, and each part has a frame.
const ROOMY: Size = Size::new(80, 20);
const LINK_COLUMNS: u16 = 41;
const MOST_CALLERS_SHOWN: usize = 12;

pub(super) fn draw(frame: &mut Frame, view: &View) {
    let screen = frame.area();
    if let Some(rows) = &view.code {
        let code = Paragraph::new(lines::code(rows, screen.as_size()));
        return frame.render_widget(code.centered().wrap(Wrap { trim: false }), screen);
    }
    let is_roomy = screen.width >= ROOMY.width && screen.height >= ROOMY.height;
    let (borders, border_rows) = match is_roomy {
        true => (Borders::ALL, 2),
        false => (Borders::TOP, 1),
    };
    let block = Block::new().borders(borders);
    let panel = |title: String, lines| Paragraph::new(lines).block(block.clone().title(title));
    let width = usize::from(screen.width);
    let (mut invite, browser_link) = (lines::invite(view, width), lines::link(view, width));
    let microphone = lines::microphone(view, block.inner(screen).width.into());
    let link_columns = if is_roomy {
        LINK_COLUMNS - 2
    } else {
        screen.width
    };
    let figures = lines::figures(&view.stats, link_columns.into());
    let help = lines::help(view, width);
    let count = view.stats.callers.len();
    // The selected caller, and one who speaks.
    let first_callers = count.clamp(1, 2);

    // On a short screen, each part gets what those that matter more have left.
    let mut rows_left = screen.height;
    let mut take = |wanted: usize| {
        let rows = (wanted as u16).min(rows_left);
        rows_left -= rows;
        rows
    };
    let title_rows = take(1);
    let microphone_rows = take(microphone.len() + border_rows);
    let mut room_rows = take(first_callers + border_rows);
    let loss_rows = if is_roomy { 0 } else { take(1 + border_rows) };
    let invite_rows = take(invite.len());
    let help_rows = take(help.len());
    room_rows += take(count.clamp(1, MOST_CALLERS_SHOWN) - first_callers);
    let rows_given = usize::from(if is_roomy { room_rows } else { loss_rows });
    let event_rows = take(1 + border_rows);
    // A link that is cut short is of no use, so its heading stands alone if the rest does not fit.
    let browser_rows = take(browser_link.len());
    let fits = usize::from(browser_rows) == browser_link.len();
    invite.extend(
        browser_link
            .into_iter()
            .take(if fits { usize::MAX } else { 1 }),
    );
    let link_rows = loss_rows + take((figures.len() + border_rows).saturating_sub(rows_given));
    let rows = [
        title_rows,
        invite_rows + browser_rows,
        microphone_rows,
        room_rows + link_rows,
        event_rows + rows_left,
        help_rows,
    ];
    let [top, invite_area, microphone_area, middle, events, bottom] =
        Layout::vertical(rows.map(Length)).areas(screen);
    let [room, link] = match is_roomy {
        true => Layout::horizontal([Fill(1), Length(LINK_COLUMNS)]).areas(middle),
        false => Layout::vertical([Length(room_rows), Fill(1)]).areas(middle),
    };

    frame.render_widget(lines::title(view, width), top);
    frame.render_widget(Paragraph::new(invite), invite_area);
    frame.render_widget(panel("Microphone".into(), microphone), microphone_area);
    let Rect { width, height, .. } = block.inner(room);
    let callers = lines::callers(view, width.into(), height.into());
    let heading = match view.stats.radio {
        Some(_) => "Stations",
        None => "In the room",
    };
    let heading = match count > height.into() {
        true => format!("{heading}: {height} of {count}"),
        false => heading.into(),
    };
    frame.render_widget(panel(heading, callers), room);
    frame.render_widget(panel("Link".into(), figures), link);
    let log = view.events.iter().map(Line::raw).collect();
    let log = panel("Events".into(), log).wrap(Wrap { trim: true });
    frame.render_widget(log, events);
    frame.render_widget(Paragraph::new(help).reversed(), bottom);
}

#[cfg(test)]
mod tests {
    use melwire_client::{CallerStats, Stats, Transport};
    use ratatui::Terminal;
    use ratatui::backend::TestBackend;

    use super::*;
    use crate::network::view::Invitation;

    /// A host with push-to-talk, and callers with whom everything is amiss.
    fn troubled(callers: u32) -> View {
        let (place, invite) = ("room call at 192.168.100.100:7878", "i".repeat(130));
        let link = Some(format!(
            "https://192.168.100.100:7878/web/#{}",
            "l".repeat(52)
        ));
        let mut view = View::new(
            place.into(),
            Some(Invitation { invite, link }),
            true,
            Stats::default(),
        );
        let mut stats = Stats::default();
        (stats.muted, stats.clipping, stats.half_duplex) = (true, true, true);
        (stats.codec_bps, stats.packet_ms, stats.frames_unsent) = (1200, 480, 30);
        (stats.transport, stats.frames_repaired) = (Transport::Udp, 100);
        (
            stats.recent_loss_sent_percent,
            stats.recent_loss_received_percent,
        ) = (20.0, 15.0);
        stats.recording = true;
        stats.callers.extend((1..=callers).map(|id| {
            let mut caller = CallerStats::default();
            (caller.id, caller.name) = (id, format!("{id} {}", "é".repeat(60)));
            (caller.muted, caller.poor_link, caller.speaking) = (true, true, id == 20);
            (caller.rejoins, caller.volume_percent) = (1, 140);
            caller
        }));
        view.update(stats);
        view.log("something happened");
        view
    }

    fn screen(view: &View, width: u16, height: u16) -> String {
        let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
        terminal.draw(|frame| draw(frame, view)).unwrap();
        terminal.backend().to_string()
    }

    #[test]
    fn nothing_is_cut_off_at_40_columns_or_at_80() {
        for width in [40, 80] {
            let screen = screen(&troubled(1), width, 28);
            for text in [
                "REJOINING RECORDING",
                "MUTED NOT SENT CLIPPING half-duplex",
                "… muted poor link 140% rejoined",
                "1200 bit/s in 480 ms packets",
                "1.2 s",
                "4.0 s repaired",
                "UDP, loss 20 % out, 15 % in",
                "something happened",
                "space talk",
                "+ - bitrate",
            ] {
                assert!(screen.contains(text), "no {text:?} in:\n{screen}");
            }
        }
    }

    #[test]
    fn the_link_and_its_code_fit_80_by_24_and_the_code_gives_way_to_a_newcomer() {
        let mut view = troubled(1);
        assert_eq!(screen(&view, 80, 24).matches("llllll").count(), 8);
        view.toggle_code();
        assert!(screen(&view, 80, 24).contains("█▀▀▀▀▀█"));
        assert!(screen(&view, 80, 20).contains("needs 45 columns and 24 rows"));
        view.update(troubled(2).stats);
        assert!(screen(&view, 80, 24).contains("MUTED"));
    }

    #[test]
    fn a_crowded_room_shows_the_selected_caller_and_the_speaker() {
        let mut view = troubled(30);
        view.select(-1);
        let screen = screen(&view, 40, 16);
        let shown = [">○ 30 ", " ● 20 ", "of 30"].map(|text| screen.contains(text));
        assert_eq!(shown, [true; 3], "{screen}");
    }

    #[test]
    fn the_loss_is_the_last_figure_to_go() {
        let view = troubled(3);
        for width in [27, 40, 80] {
            for height in 10..30 {
                let screen = screen(&view, width, height);
                assert!(screen.contains("loss 20 % out, 15 % in"), "{screen}");
            }
        }
    }

    #[test]
    fn the_state_of_the_microphone_is_the_last_thing_to_go() {
        let view = troubled(3);
        for width in [1, 5, 20, 39, 79, 80, 300] {
            for height in [0, 1, 4, 10, 19, 20, 100] {
                let is_shown = screen(&view, width, height).contains("MUTED");
                assert_eq!(is_shown, width >= 5 && height >= 4, "{width} by {height}");
            }
        }
    }
}
