<servizi>
  <servizio nome="BONIFICO">
    <validita anno="" mese="" giorno="" ora="" minuto="5" secondo="" millisecondi=""/>
  </servizio>
  <servizio nome="TUTTE">
    <validita giorno="1"/>
  </servizio>
</servizi>
